//! A window that tests click through while an engine plays. `BOWLINE_SCREENSHOTS` names a directory
//! for pictures.

use std::cell::RefCell;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use bowline_engine::EngineHarness;
use bowline_music::score::Score;
use bowline_render::rasterizer::{Rasterizer, write_png};
use bowline_render::theme;
use bowline_session::Session;
use bowline_session::params::standalone_setter;
use bowline_test_support::{RATE, generate_tone, read_score};
use egui::{TexturesDelta, Vec2};
use egui_kittest::kittest::Queryable;
use egui_kittest::{Harness, Node, TestRenderer};

use crate::native::NativeTaskService;
use crate::{DEFAULT_SIZE, Editor, FrontendCapabilities};

struct Textures(Rc<RefCell<Rasterizer>>);

impl TestRenderer for Textures {
    fn handle_delta(&mut self, delta: &mut TexturesDelta) {
        self.0.borrow_mut().update(delta);
    }
}

pub struct EditorHarness {
    pub harness: Harness<'static, Editor>,
    pub engine: EngineHarness,
    pub session: Arc<Session>,
    rasterizer: Rc<RefCell<Rasterizer>>,
    pub directory: tempfile::TempDir,
}

impl EditorHarness {
    pub fn open(size: Vec2, scale: f32, sample_rate: f64) -> Self {
        let session = Arc::<Session>::default();
        let rasterizer = Rc::<RefCell<Rasterizer>>::default();
        let engine_harness = EngineHarness::with_link(session.editor_link().clone(), sample_rate);
        let directory = tempfile::tempdir().unwrap();
        session.lock_project().save_directory = Some(directory.path().into());
        let mut native_task_service = NativeTaskService::new(session.clone());
        native_task_service.last_directory = bowline_test_support::get_asset_path("");
        let editor = Editor::new(
            session.clone(),
            FrontendCapabilities {
                owns_keyboard: true,
                stores_history: true,
                ..FrontendCapabilities::HOST
            },
            native_task_service,
        );
        let builder = Harness::builder()
            .with_size(size)
            .with_pixels_per_point(scale)
            .with_step_dt(0.05)
            .with_context_setup(theme::apply);
        let show = |ui: &mut egui::Ui, editor: &mut Editor| {
            ui.scope_builder(
                egui::UiBuilder::new().max_rect(ui.ctx().content_rect()),
                |ui| editor.show(ui, &standalone_setter::SETTER),
            );
        };
        Self {
            harness: builder
                .renderer(Textures(rasterizer.clone()))
                .build_ui_state(show, editor),
            engine: engine_harness,
            session,
            rasterizer,
            directory,
        }
    }

    pub fn with_default_size() -> Self {
        Self::open(DEFAULT_SIZE, 1.0, RATE)
    }

    pub fn play(&mut self, samples: &[f32]) {
        for piece in samples.chunks(4096) {
            self.engine.play(piece);
            self.harness.step();
        }
        // The worker enters its last notes in the take just after it has sent them.
        std::thread::sleep(std::time::Duration::from_millis(50));
        self.harness.step();
    }

    /// The last with this label, as the entry of a menu that is open is; or else the menu that
    /// shows it.
    pub fn find<'a>(&'a self, label: &'a str) -> Node<'a> {
        self.harness
            .query_all_by_label(label)
            .last()
            .unwrap_or_else(|| self.harness.get_by_value(label))
    }

    pub fn click_all(&mut self, labels: &[&str]) {
        for label in labels {
            self.click(label);
        }
    }

    pub fn click(&mut self, label: &str) {
        self.find(label).scroll_to_me();
        self.harness.run_steps(8);
        self.find(label).click();
        self.wait_for_task();
    }

    /// Until the job that was asked for is done, and its outcome is shown.
    pub fn wait_for_task(&mut self) {
        self.harness.run_steps(3);
        while self.harness.state().task_service.get_progress().is_some() {
            std::thread::sleep(std::time::Duration::from_millis(10));
            self.harness.step();
        }
        self.harness.run_steps(2);
    }

    pub fn shows_text(&self, text: &str) -> bool {
        self.harness
            .query_all_by_label_contains(text)
            .next()
            .is_some()
    }

    pub fn read_saved_score(&self, name: &str) -> Score {
        read_score(&self.directory.path().join(name))
    }

    pub fn save_screenshot(&mut self, name: &str) {
        let Some(directory) = std::env::var_os("BOWLINE_SCREENSHOTS") else {
            return;
        };
        // The picture names a player's directory, not the test's.
        let path = self
            .session
            .lock_project()
            .save_directory
            .replace("~/Music/Bowline".into());
        self.harness.remove_cursor();
        self.harness.run_steps(2);
        self.session.lock_project().save_directory = path;
        let context = &self.harness.ctx;
        let scale = self.harness.ctx.pixels_per_point();
        let image = self.rasterizer.borrow().paint(
            &context.tessellate(self.harness.output().shapes.clone(), scale),
            context.content_rect().size(),
            scale,
        );
        write_png(
            std::fs::File::create(Path::new(&directory).join(format!("{name}.png"))).unwrap(),
            image.size,
            [image],
        )
        .unwrap();
    }
}

pub fn synthesize_phrase(keys: &[f32]) -> Vec<f32> {
    keys.iter()
        .flat_map(|key| [generate_tone(&[*key], 0.4), generate_tone(&[], 0.1)].concat())
        .collect()
}
