//! Shows task progress, results and current errors in an overlay, so that the layout does not move.

use bowline_render::theme;
use bowline_session::tasks::service::{Progress, TaskRequest};
use egui::{
    Align, Align2, Area, Button, Color32, Context, Id, Label, Layout, ProgressBar, Rect, RichText,
    Stroke, Ui, vec2,
};

use crate::Actions;

const MAX_WIDTH: f32 = 520.0;
const SUCCESS_SECONDS: f64 = 10.0;
/// The maximum number of unread errors shown at once.
const MAX_SHOWN: usize = 3;

#[derive(Default)]
pub struct Notifications {
    /// Each stays until it is closed, or until the player asks for something else.
    errors: Vec<String>,
    /// With when it goes, on the editor's clock.
    success: Option<(String, f64)>,
}

fn as_sentence(text: &str) -> String {
    let mut letters = text.chars();
    letters
        .next()
        .into_iter()
        .flat_map(char::to_uppercase)
        .chain(letters)
        .collect()
}

/// Returns whether its `button` was clicked.
fn show_row(
    ui: &mut Ui,
    width: f32,
    text: &str,
    colour: Color32,
    button: Option<&str>,
    fraction: Option<f32>,
) -> bool {
    let frame = theme::bar_frame()
        .corner_radius(8)
        .stroke(Stroke::new(1.0, theme::SEPARATOR));
    let contents = |ui: &mut Ui| {
        let is_clicked = button.is_some_and(|name| {
            ui.add(Button::new(name).min_size(vec2(0.0, 32.0)))
                .clicked()
        });
        ui.vertical(|ui| {
            ui.add(Label::new(RichText::new(text).color(colour)).wrap());
            fraction
                .into_iter()
                .for_each(|fraction| _ = ui.add(ProgressBar::new(fraction).desired_height(6.0)));
        });
        is_clicked
    };
    let layout = Layout::right_to_left(Align::Min);
    frame
        .show(ui, |ui| {
            ui.allocate_ui_with_layout(vec2(width, 0.0), layout, contents)
                .inner
        })
        .inner
}

/// Messages at the head of the picture, which go by themselves when their cause does.
pub struct Banner<'a> {
    ui: &'a mut Ui,
    width: f32,
}

impl Banner<'_> {
    pub fn show(context: &Context, over: Rect, add: impl FnOnce(&mut Banner)) {
        let area = Area::new(Id::unique("banner"))
            .pivot(Align2::CENTER_TOP)
            .fade_in(false);
        area.fixed_pos(over.center_top() + vec2(0.0, 6.0))
            .show(context, |ui| {
                add(&mut Banner {
                    ui,
                    width: MAX_WIDTH.min(over.width() - 50.0),
                })
            });
    }

    pub fn warn(&mut self, text: &str) {
        show_row(
            self.ui,
            self.width,
            &as_sentence(text),
            theme::ERROR,
            None,
            None,
        );
    }

    /// Returns whether its `button` was clicked.
    pub fn show_prompt(&mut self, text: &str, button: &str) -> bool {
        show_row(self.ui, self.width, text, theme::SHARP, Some(button), None)
    }
}

impl Notifications {
    pub fn show_success(&mut self, context: &Context, text: String) {
        self.success = Some((text, context.input(|input| input.time) + SUCCESS_SECONDS));
    }

    pub fn warn(&mut self, text: &str) {
        let sentence = as_sentence(text);
        if !self.errors.contains(&sentence) {
            self.errors.push(sentence);
        }
    }

    /// At the foot of `over`. `actions` are the player's in this frame.
    pub fn show(
        &mut self,
        context: &Context,
        over: Rect,
        progress: Option<Progress>,
        actions: &mut Actions,
    ) {
        if actions.has_task() {
            *self = Self::default();
        }
        self.success
            .take_if(|(_, until)| *until < context.input(|input| input.time));
        if self.errors.is_empty() && self.success.is_none() && progress.is_none() {
            return;
        }
        let area = Area::new(Id::unique("notice"))
            .pivot(Align2::CENTER_BOTTOM)
            .fade_in(false);
        area.fixed_pos(over.center_bottom() - vec2(0.0, 10.0))
            .show(context, |ui| {
                let width = MAX_WIDTH.min(over.width() - 50.0);
                let mut indices = 0..MAX_SHOWN;
                self.errors.retain(|text| {
                    indices.next().is_none()
                        || !show_row(ui, width, text, theme::ERROR, Some("OK"), None)
                });
                self.success
                    .take_if(|(text, _)| show_row(ui, width, text, theme::TEXT, Some("OK"), None));
                if let Some(Progress {
                    message: text,
                    fraction,
                }) = progress
                    && show_row(
                        ui,
                        width,
                        &text,
                        theme::TEXT,
                        fraction.map(|_| "Cancel"),
                        fraction,
                    )
                {
                    actions.run_task(TaskRequest::Cancel);
                }
            });
    }
}
