//! Loads a score or makes one of a scale, says which of its parts is followed, and offers the
//! others.

use bowline_formats::ScoreFile;
use bowline_music::score::Exercise;
use bowline_music::theory::spelling::SpelledPitch;
use bowline_render::theme;
use bowline_session::state::project::Project;
use bowline_session::tasks::service::{FileKind, TaskRequest};
use bowline_transcription::Instrument;
use egui::{Button, ComboBox, Label, Ui};

use crate::Actions;
use crate::actions::Action;

/// On the line of fifths, up the chromatic scale from a violin's lowest.
const ROOTS: [i32; 16] = [1, 8, -4, 3, -2, 5, 0, 7, -5, 2, 9, -3, 4, -1, 6, -6];

#[derive(Default)]
pub struct ScoreSelector {
    /// The file that was loaded last, and its part that was chosen.
    file: Option<(ScoreFile, usize)>,
    /// The last scale, and whether that is what the file is.
    exercise: Exercise,
    is_exercise: bool,
}

fn show_exercise_menus(
    ui: &mut Ui,
    Exercise {
        kind,
        root,
        octaves,
    }: &mut Exercise,
) {
    let name = |root: i32| SpelledPitch::from_key(0, root).class_name();
    ui.horizontal(|ui| {
        theme::show_menu(ui, "The key note", 52.0, &name(*root), |ui| {
            ROOTS
                .into_iter()
                .for_each(|value| _ = ui.selectable_value(root, value, name(value)))
        });
        theme::show_menu(
            ui,
            "The scale or the arpeggio",
            ui.available_width(),
            Exercise::iter_kinds().nth(*kind).unwrap_or_default(),
            |ui| {
                Exercise::iter_kinds()
                    .enumerate()
                    .for_each(|(value, name)| _ = ui.selectable_value(kind, value, name));
            },
        );
    });
    let options = [
        (1, "1 octave", "Up and down"),
        (2, "2 octaves", "Up and down"),
        (3, "3 octaves", "Up and down"),
    ];
    theme::show_choice(ui, octaves, &options, true);
}

/// Returns its warnings.
fn open(file: &ScoreFile, candidate: usize, project: &mut Project) -> Vec<String> {
    let part = &file.candidates[candidate];
    let (backing, warnings) = file.create_backing(candidate);
    project.open(part.score.clone(), backing);
    part.warnings.iter().cloned().chain(warnings).collect()
}

impl ScoreSelector {
    /// The project gets its likeliest part. Returns its warnings.
    pub fn load(&mut self, file: ScoreFile, project: &mut Project) -> Vec<String> {
        self.is_exercise = false;
        open(&self.file.insert((file, 0)).0, 0, project)
    }

    pub fn show(
        &mut self,
        ui: &mut Ui,
        project: &mut Project,
        instrument: Instrument,
        actions: &mut Actions,
    ) {
        self.file.take_if(|(file, chosen)| {
            project.score.as_ref() != Some(&file.candidates[*chosen].score)
        });
        self.is_exercise &= self.file.is_some();
        let before = (self.is_exercise, self.exercise);
        ui.horizontal(|ui| {
            if actions.add_task_button(ui, Button::new("Load score"), "MusicXML, ABC or MIDI") {
                actions.run_task(TaskRequest::Choose(FileKind::Score));
            }
            let scale = ui.add(Button::new("Scale").selected(self.is_exercise));
            self.is_exercise |= scale
                .on_hover_text("Practise a scale or an arpeggio")
                .clicked();
            if project.score.is_none()
                && actions.add_task_button(
                    ui,
                    Button::new("Paste"),
                    "A tune in ABC that you have copied",
                )
            {
                actions.run_task(TaskRequest::Paste(None));
            }
            project.score.take_if(|_| {
                ui.button("Close")
                    .on_hover_text("Stop following this score")
                    .clicked()
            });
        });
        if self.is_exercise {
            show_exercise_menus(ui, &mut self.exercise);
        }
        if before != (self.is_exercise, self.exercise) {
            self.load(
                ScoreFile::from_exercises([self.exercise], instrument),
                project,
            );
            self.is_exercise = true;
        }
        if let Some(score) = project.score.as_ref().filter(|_| !self.is_exercise) {
            ui.add(Label::new(score.get_full_title()).truncate());
        }
        if let Some((file, chosen)) = self
            .file
            .as_mut()
            .filter(|(score_file, _)| score_file.candidates.len() > 1)
        {
            let candidates = &file.candidates;
            let parts = ComboBox::from_id_salt("part")
                .width(ui.available_width())
                .truncate();
            if parts
                .show_index(ui, chosen, candidates.len(), |index| {
                    &candidates[index].label
                })
                .changed()
            {
                actions
                    .list
                    .extend(open(file, *chosen, project).into_iter().map(Action::Warn));
            }
        }
    }
}
