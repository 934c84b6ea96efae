//! The buttons and settings of the practice loop.

use bowline_render::theme;
use bowline_session::Session;
use bowline_session::loop_controller::{LoopController, TEMPI};
use bowline_session::practice_session::PracticeSession;
use egui::{Button, DragValue, Ui};

/// Shows Loop and Wait, which are disabled for a take that `is_over`.
pub fn show_buttons(
    controller: &mut LoopController,
    ui: &mut Ui,
    practice_session: &mut PracticeSession,
    now: f64,
    is_over: bool,
    session: &Session,
) {
    let is_running = controller.is_looping();
    let is_waiting = controller.get_awaited_step().is_some();
    let [loops, waits] = [
        (
            "Loop",
            is_running,
            "Count in, and go round the bars that you have dragged over, or else the piece",
        ),
        (
            "Wait",
            is_waiting,
            "Stay on each note until you play it in tune",
        ),
    ]
    .map(|(name, is_on, purpose)| {
        let button = ui
            .add_enabled(!is_over, Button::new(name).selected(is_on))
            .on_hover_text(purpose);
        button
            .on_disabled_hover_text("A take is shown. Resume goes back to your playing")
            .clicked()
    });
    if loops {
        controller.toggle_loop(practice_session, session);
    } else if waits {
        controller.toggle_wait(now, practice_session, session);
    }
}

pub fn show_settings(
    controller: &mut LoopController,
    ui: &mut Ui,
    practice_session: &PracticeSession,
    session: &Session,
) {
    let evaluator = &practice_session.evaluator;
    let mut tempo = controller.get_tempo(&practice_session.evaluator);
    let passage = controller
        .passage
        .as_ref()
        .map(|bars| format!("Of {}", evaluator.describe_bars(bars.start, bars.end - 1)));
    ui.add(
        egui::Label::new(
            theme::muted_text(passage.unwrap_or("Drag over the staff to choose bars".into()))
                .small(),
        )
        .truncate(),
    );
    let before = (tempo, controller.has_metronome);
    let is_dragged = ui.horizontal(|ui| {
        tempo -= f64::from(theme::show_icon_button(ui, "−", "Slower").clicked());
        let value = ui
            .add(
                DragValue::new(&mut tempo)
                    .range(TEMPI)
                    .max_decimals(0)
                    .speed(0.5),
            )
            .on_hover_text("Beats a minute");
        tempo += f64::from(theme::show_icon_button(ui, "+", "Faster").clicked());
        ui.checkbox(&mut controller.has_metronome, "Metronome")
            .on_hover_text("Go on clicking after the count-in");
        value.dragged()
    });
    ui.checkbox(&mut controller.speeds_up, "Faster after a clean pass")
        .on_hover_text("By 4 % each time");
    ui.checkbox(&mut controller.demonstrates_first, "Play it to me first")
        .on_hover_text("Once, when the loop starts. Bowline does not listen meanwhile");
    if before != (tempo, controller.has_metronome) {
        controller.set_tempo(tempo, is_dragged.inner, practice_session, session);
    }
}
