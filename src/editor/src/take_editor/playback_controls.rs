//! Plays a take, or its selected notes, through the sound and the MIDI output.

use bowline_engine::Sequence;
use bowline_formats::export::encode_part;
use bowline_music::take::{Note, Part, Take};
use bowline_render::theme;
use bowline_session::Session;
use egui::{Button, Ui};

use crate::viewport::Viewport;

const SPEEDS_PERCENT: [u8; 6] = [100, 90, 80, 70, 50, 25];
/// A loop goes round where the next note would have begun, if that is within the longer of these of
/// its last note's end. Otherwise it goes round after the shorter.
const LOOP_GAP_SECONDS: [f64; 2] = [0.4, 1.0];

pub struct PlaybackControls {
    speed_percent: u8,
    loops: bool,
    /// Of the last that was played: its time in the take, and its speed.
    started: (f64, f64),
}

impl Default for PlaybackControls {
    fn default() -> Self {
        Self {
            speed_percent: 100,
            loops: false,
            started: (0.0, 1.0),
        }
    }
}

impl PlaybackControls {
    /// In the take's time.
    pub fn get_cursor(&self, session: &Session) -> Option<f64> {
        Some(
            self.started.0
                + self.started.1 * f64::from(session.editor_link().playback.position_seconds()?),
        )
    }

    fn create_sequence(
        &mut self,
        take: &Take,
        viewport: &Viewport,
        session: &Session,
    ) -> Option<Sequence> {
        let notes: Vec<Note> = if viewport.has_selection() {
            viewport
                .iter_selected(take)
                .map(|(_, note)| note.clone())
                .collect()
        } else {
            take.notes.iter().cloned().collect()
        };
        let start = notes.first()?.start;
        let last_start = notes.last()?.start;
        let end = notes.iter().map(|note| note.end).fold(0.0, f64::max);
        let speed = f64::from(self.speed_percent) / 100.0;
        let next = take
            .notes
            .iter()
            .map(|note| note.start)
            .find(|value| *value > last_start.max(end - 0.1));
        let until = next
            .filter(|next| *next < end + LOOP_GAP_SECONDS[1])
            .unwrap_or(end + LOOP_GAP_SECONDS[0]);
        let messages = encode_part(
            Part::for_solo(session.params.get_transcriber_config().instrument, notes),
            session.params.get_midi_output_config(),
        );
        self.started = (start, speed);
        let timed = messages
            .into_iter()
            .map(|(seconds, message)| ((seconds - start) / speed, message));
        Some(Sequence::new(timed, (until - start) / speed, self.loops))
    }

    pub fn show(&mut self, ui: &mut Ui, take: &Take, viewport: &Viewport, session: &Session) {
        let is_playing = session.editor_link().playback.position_seconds().is_some();
        let before = (self.loops, self.speed_percent);
        let mut is_clicked = false;
        ui.horizontal(|ui| {
            let button = Button::new(if is_playing { "Stop" } else { "Play" })
                .selected(is_playing)
                .min_size([56.0, 0.0].into());
            let purpose = "Play the selected notes, or all, through the sound and the MIDI \
                           output. Your violin is not sent meanwhile";
            is_clicked = ui.add(button).on_hover_text(purpose).clicked();
            ui.checkbox(&mut self.loops, "Loop")
                .on_hover_text("Go round until it is stopped");
            theme::show_menu(
                ui,
                "The speed",
                ui.available_width(),
                &format!("{} %", self.speed_percent),
                |ui| {
                    SPEEDS_PERCENT.into_iter().for_each(|value| {
                        _ = ui.selectable_value(
                            &mut self.speed_percent,
                            value,
                            format!("{value} %"),
                        )
                    });
                },
            );
        });
        if is_clicked || is_playing && before != (self.loops, self.speed_percent) {
            let sequence = (is_clicked != is_playing)
                .then(|| self.create_sequence(take, viewport, session))
                .flatten();
            session.editor_link().playback.play(sequence);
        }
    }
}
