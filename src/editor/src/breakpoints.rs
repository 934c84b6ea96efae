//! Layout breakpoints, from a phone to a full screen.

use egui::{Ui, vec2};

/// In points. Below these, the side's controls are behind a button.
const NARROW: f32 = 640.0;
const SHORT: f32 = 440.0;
/// The least height of a control that a finger is to hit.
pub const TOUCH_TARGET_HEIGHT: f32 = 36.0;

#[derive(Clone, Copy)]
pub struct Breakpoints {
    pub is_narrow: bool,
    pub is_short: bool,
}

impl Breakpoints {
    /// Where fingers are likely, it also makes the controls in `ui` large enough for them.
    pub fn measure(ui: &mut Ui) -> Self {
        let size = ui.available_size();
        let breakpoints = Self {
            is_narrow: size.x < NARROW,
            is_short: size.y < SHORT,
        };
        if breakpoints.is_small() || ui.input(|input| input.has_touch_screen()) {
            let spacing = ui.spacing_mut();
            spacing.interact_size = vec2(TOUCH_TARGET_HEIGHT, TOUCH_TARGET_HEIGHT);
            spacing.icon_width = 20.0;
        }
        breakpoints
    }

    pub fn is_small(self) -> bool {
        self.is_narrow || self.is_short
    }

    /// Of the header and of the take's bar.
    pub fn bar_frame(self) -> egui::Frame {
        let bar = bowline_render::theme::bar_frame();
        if self.is_small() {
            bar.inner_margin(vec2(10.0, 5.0))
        } else {
            bar
        }
    }
}

pub fn is_touch_layout(ui: &Ui) -> bool {
    ui.spacing().interact_size.y >= TOUCH_TARGET_HEIGHT
}
