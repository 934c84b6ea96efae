//! Times the editor's frames, with no screen, for `cargo xtask bench editor`.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result};
use bowline_music::score::{Bar, Score, ScoreNote};
use bowline_music::take::{Note, Take, TakeEntry};
use bowline_render::theme;
use bowline_session::Session;
use bowline_session::params::standalone_setter;
use bowline_session::state::project::View;
use egui::{Context, Pos2, RawInput, Rect};

use crate::native::NativeTaskService;
use crate::{DEFAULT_SIZE, Editor, FrontendCapabilities};

const FRAMES: usize = 200;
/// As in a long movement.
const SCORE_NOTES: usize = 1500;

/// From the input to the triangles.
fn time_frame(context: &Context, editor: &mut Editor) -> Duration {
    let input = RawInput {
        screen_rect: Some(Rect::from_min_size(Pos2::ZERO, DEFAULT_SIZE)),
        ..RawInput::default()
    };
    let started = Instant::now();
    let mut output = context.run_ui(input, |ui| editor.show(ui, &standalone_setter::SETTER));
    output.textures_delta.clear();
    std::hint::black_box(context.tessellate(output.shapes, output.pixels_per_point));
    started.elapsed()
}

/// The first of the notes, in even lengths.
fn create_score(notes: &[Note]) -> Score {
    let notes = &notes[..notes.len().min(SCORE_NOTES)];
    let note = |(index, note): (usize, &Note)| ScoreNote {
        start: index as f64,
        length: 1.0,
        key: note.key,
        bar: index / 4,
        ..ScoreNote::default()
    };
    Score {
        bars: vec![Bar::default(); notes.len().div_ceil(4)],
        notes: notes.iter().enumerate().map(note).collect(),
        ..Score::default()
    }
}

/// Gives `report` the name of each picture of the notes, and its frames' times from the least.
pub fn run_benchmark(notes: Vec<Note>, report: impl Fn(&str, &[Duration])) -> Result<()> {
    let session = Arc::<Session>::default();
    let context = Context::default();
    let mut editor = Editor::new(
        session.clone(),
        FrontendCapabilities::HOST,
        NativeTaskService::new(session.clone()),
    );
    theme::apply(&context);
    let measure = |name: &str, editor: &mut Editor| {
        // The frames that order a job and receive its result count too.
        let mut times = vec![time_frame(&context, editor)];
        while editor.task_service.get_progress().is_some() {
            std::thread::sleep(crate::FRAME_TIME);
            times.push(time_frame(&context, editor));
        }
        times.extend((0..FRAMES).map(|_| time_frame(&context, editor)));
        times.sort_unstable();
        report(name, &times);
    };
    session.editor_link().lock_takes().studio_notes =
        Take::from_notes(notes.clone(), &Default::default());
    for (name, view) in [("Monitor", View::Monitor), ("Practice", View::Practice)] {
        session.lock_project().view = view;
        measure(&format!("{name}, of the playing"), &mut editor);
    }
    session
        .lock_project()
        .open(create_score(&notes), Default::default());
    measure("Practice, with a score", &mut editor);
    let entry = TakeEntry::new(Take::from_notes(notes, &Default::default()))
        .context("there are no notes")?;
    editor.views.add_and_show_take(
        entry,
        &mut session.editor_link().lock_takes(),
        &mut session.lock_project(),
    );
    measure("Practice, of a take against a score", &mut editor);
    session.lock_project().view = View::Monitor;
    editor.views.open_takes();
    measure("A take, to mend", &mut editor);
    editor.views.take_editor.shows_staff = true;
    measure("A take, as sheet music", &mut editor);
    Ok(())
}
