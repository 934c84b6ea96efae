//! Colours, type and the few widgets that every view shares.
//!
//! Sharp and flat are orange and blue, from Okabe and Ito's palette, which people with any common
//! kind of colour blindness can tell apart. Nothing is said by colour alone.

use std::sync::Arc;

use bowline_music::practice::IN_TUNE_CENTS;
use egui::{
    Button, Color32, ComboBox, Context, CornerRadius, FontData, FontDefinitions, FontFamily,
    FontId, Frame, Margin, Response, RichText, Stroke, TextStyle, Theme, Ui, vec2,
};

pub const CANVAS: Color32 = Color32::from_rgb(15, 18, 23);
pub const PANEL: Color32 = Color32::from_rgb(24, 28, 35);
pub const CONTROL: Color32 = Color32::from_rgb(41, 47, 57);
pub const SEPARATOR: Color32 = Color32::from_rgb(58, 66, 79);
pub const TEXT: Color32 = Color32::from_rgb(230, 233, 238);
pub const MUTED: Color32 = Color32::from_rgb(148, 157, 171);
pub const ACCENT: Color32 = Color32::from_rgb(38, 104, 150);
pub const SHARP: Color32 = Color32::from_rgb(230, 159, 0);
pub const FLAT: Color32 = Color32::from_rgb(86, 180, 233);
pub const ONSET: Color32 = Color32::from_rgb(240, 228, 66);
pub const ERROR: Color32 = Color32::from_rgb(240, 130, 175);

pub fn get_intonation_color(cents: f32) -> Color32 {
    if cents.abs() < IN_TUNE_CENTS {
        TEXT
    } else if cents > 0.0 {
        SHARP
    } else {
        FLAT
    }
}

pub fn strong_font(size: f32) -> FontId {
    FontId::new(size, FontFamily::Name("strong".into()))
}

pub fn music_font(size: f32) -> FontId {
    FontId::new(size, FontFamily::Name("music".into()))
}

pub fn small_font() -> FontId {
    FontId::proportional(11.5)
}

pub fn bar_frame() -> Frame {
    Frame::new()
        .fill(PANEL)
        .inner_margin(Margin::symmetric(14, 9))
}

pub fn canvas_frame() -> Frame {
    Frame::new().fill(CANVAS).inner_margin(10)
}

pub fn apply(context: &Context) {
    let mut fonts = FontDefinitions::empty();
    let faces: [(&str, &'static [u8]); 3] = [
        (
            "regular",
            include_bytes!("../../../assets/fonts/Inter-Regular.otf"),
        ),
        (
            "strong",
            include_bytes!("../../../assets/fonts/Inter-SemiBold.otf"),
        ),
        ("music", crate::engraving::FONT),
    ];
    fonts
        .font_data
        .extend(faces.map(|(name, bytes)| (name.into(), Arc::new(FontData::from_static(bytes)))));
    for (family, face) in [
        (FontFamily::Proportional, "regular"),
        (FontFamily::Monospace, "regular"),
        (strong_font(1.0).family, "strong"),
        (music_font(1.0).family, "music"),
    ] {
        fonts.families.insert(family, vec![face.into()]);
    }
    context.set_fonts(fonts);
    context.set_theme(Theme::Dark);
    context.all_styles_mut(|style| {
        let body = FontId::proportional(13.5);
        style.text_styles.extend([
            (TextStyle::Body, body.clone()),
            (TextStyle::Button, body),
            (TextStyle::Small, small_font()),
            (TextStyle::Heading, strong_font(16.0)),
        ]);
        style.spacing.item_spacing = vec2(6.0, 7.0);
        style.spacing.button_padding = vec2(10.0, 4.0);
        style.spacing.interact_size = vec2(26.0, 26.0);
        style.spacing.scroll = egui::style::ScrollStyle::solid();
        style.interaction.selectable_labels = false;
        let visuals = &mut style.visuals;
        visuals.panel_fill = PANEL;
        visuals.window_fill = PANEL;
        visuals.extreme_bg_color = CANVAS;
        visuals.selection.bg_fill = ACCENT;
        visuals.selection.stroke = Stroke::new(1.0, TEXT);
        visuals.slider_trailing_fill = true;
        let widgets = &mut visuals.widgets;
        widgets.noninteractive.bg_stroke = Stroke::new(1.0, CONTROL);
        for (widget, fill) in [
            (&mut widgets.noninteractive, PANEL),
            (&mut widgets.inactive, CONTROL),
            (&mut widgets.hovered, SEPARATOR),
            (&mut widgets.active, SEPARATOR),
            (&mut widgets.open, SEPARATOR),
        ] {
            widget.bg_fill = fill;
            widget.weak_bg_fill = fill;
            widget.fg_stroke.color = TEXT;
            widget.corner_radius = CornerRadius::same(5);
        }
    });
}

pub fn muted_text(text: impl Into<String>) -> RichText {
    RichText::new(text).color(MUTED)
}

pub fn show_section_title(ui: &mut Ui, title: &str) {
    ui.add_space(3.0);
    ui.label(muted_text(title).font(strong_font(12.0)));
}

/// Shows a square button with an `icon`, and `name` as its tooltip and accessible label.
pub fn show_icon_button(ui: &mut Ui, icon: &str, name: &str) -> Response {
    let button = ui.add(Button::new(icon).min_size(ui.spacing().interact_size));
    button.widget_info(|| egui::WidgetInfo::labeled(egui::Role::Button, true, name));
    button.on_hover_text(name)
}

/// A menu that is never wider than `width`, whatever its `text`. No two in a `ui` may have one
/// `purpose`.
pub fn show_menu(
    ui: &mut Ui,
    purpose: &str,
    width: f32,
    text: &str,
    add_options: impl FnOnce(&mut Ui),
) {
    ui.allocate_ui(vec2(width, ui.spacing().interact_size.y), |ui| {
        let height = ui.spacing().interact_size.y;
        let tallest = 0.7 * ui.ctx().content_rect().height();
        let menu = ComboBox::from_id_salt(purpose)
            .width(width)
            .height(tallest)
            .truncate()
            .selected_text(text);
        let shown = menu.show_ui(ui, |ui| {
            ui.spacing_mut().interact_size.y = height;
            ui.spacing_mut().item_spacing.y = 0.0;
            add_options(ui);
        });
        shown.response.on_hover_text(purpose);
    });
}

/// A row of buttons of which one is chosen, each with its name and its purpose. It can fill the
/// width.
pub fn show_choice<T: Copy + PartialEq>(
    ui: &mut Ui,
    value: &mut T,
    options: &[(T, &str, &str)],
    fills: bool,
) {
    ui.horizontal(|ui| {
        ui.spacing_mut().item_spacing.x = 3.0;
        let width = (ui.available_width() + 3.0) / options.len() as f32 - 3.0;
        ui.spacing_mut().button_padding.x *= if fills { 0.2 } else { 1.0 };
        let reversed = ui.layout().prefer_right_to_left();
        for index in 0..options.len() {
            let (option, name, purpose) = options[if reversed {
                options.len() - 1 - index
            } else {
                index
            }];
            let button = Button::new(name).selected(*value == option);
            let response = if fills {
                ui.add_sized([width, ui.spacing().interact_size.y], button)
            } else {
                ui.add(button)
            };
            if response.on_hover_text(purpose).clicked() {
                *value = option;
            }
        }
    });
}
