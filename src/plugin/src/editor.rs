//! Puts the editor in a host's window.

use std::sync::Arc;

use bowline_editor::native::{Dragger, NativeTaskService};
use bowline_editor::{DEFAULT_SIZE, Editor, FrontendCapabilities, MIN_SIZE};
use bowline_render::theme;
use bowline_session::Session;
use egui::{Context, Ui, Vec2};
use nice_plug::context::gui::GuiContext;
use nice_plug::editor::dpi::LogicalSize;
use nice_plug::prelude::ResizeHint;
use nice_plug_egui::resizable_window::ResizableWindow;
use nice_plug_egui::{
    EguiEditor, EguiEditorState, EguiNiceSettings, Frame, NiceEguiApp, RepaintNotifier, baseview,
    create_egui_editor,
};

pub struct Window {
    editor: Editor,
    dragger: Dragger,
    /// The way to the host, while the editor is open.
    host: Option<GuiContext>,
}

/// The editor needs a call that came with macOS 14, and would crash the host on an earlier one.
fn is_system_too_old() -> bool {
    // A host built for an old system is told 10.16 by the second file.
    let major = [".SystemVersionPlatform.plist", "SystemVersion.plist"]
        .iter()
        .find_map(|name| {
            let text =
                std::fs::read_to_string(format!("/System/Library/CoreServices/{name}")).ok()?;
            let (_, value) = text
                .split_once("<key>ProductVersion</key>")?
                .1
                .split_once("<string>")?;
            value.split(['.', '<']).next()?.parse::<u32>().ok()
        });
    major.is_some_and(|major| major < 14)
}

pub fn create(session: Arc<Session>) -> Option<EguiEditor<Window>> {
    if cfg!(target_os = "macos") && is_system_too_old() {
        return None;
    }
    let logical = |size: Vec2| LogicalSize::new(size.x, size.y);
    let settings = EguiNiceSettings::new()
        .with_tile("Bowline")
        .with_resize_hint(ResizeHint::resizable().with_min_logical_size(logical(MIN_SIZE)));
    let native_task_service = NativeTaskService::new(session.clone());
    let window = Window {
        dragger: native_task_service.dragger.clone(),
        editor: Editor::new(session, FrontendCapabilities::HOST, native_task_service),
        host: None,
    };
    create_egui_editor(
        EguiEditorState::from_size(logical(DEFAULT_SIZE), 1.0),
        RepaintNotifier::new(),
        settings,
        window,
    )
}

impl NiceEguiApp for Window {
    fn build(
        &mut self,
        context: Context,
        host: GuiContext,
        _: &mut Frame,
    ) -> Result<(), baseview::HandlerError> {
        theme::apply(&context);
        self.host = Some(host);
        Ok(())
    }

    fn ui(&mut self, ui: &mut Ui, frame: &mut Frame) {
        self.dragger.update(ui.ctx(), frame.baseview_window());
        if let Some(host) = &self.host {
            ResizableWindow::new("window")
                .min_size(MIN_SIZE)
                .show(ui, |ui| self.editor.show(ui, &host.param_setter()));
        }
    }

    fn editor_closed(&mut self) {
        self.host = None;
        self.editor.close();
    }
}
