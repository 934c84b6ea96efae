//! Chooses a file or a directory inside the editor.
//!
//! A system's dialog would block the host's thread. On a thread of its own it could outlive the
//! plugin, and crash the host that unloads it.

use std::io;
use std::path::{Path, PathBuf};

use bowline_render::theme;
use bowline_session::tasks::service::FileKind;
use egui::{Button, Context, Id, Label, Modal, ScrollArea, Ui};

use super::standard_directories::{get_home_directory, is_hidden, list_shortcuts};

const LIST_HEIGHT: f32 = 230.0;

/// Whether each is a file, and its name. Folders come first.
type Entries = Vec<(bool, String)>;

#[derive(Default)]
pub struct FileDialog {
    /// While it is open.
    listing: Option<Listing>,
}

struct Listing {
    file_kind: FileKind,
    directory: PathBuf,
    entries: io::Result<Entries>,
    shortcuts: Vec<(String, PathBuf)>,
}

fn list_entries(file_kind: FileKind, directory: &Path) -> io::Result<Entries> {
    let paths = directory
        .read_dir()?
        .filter_map(|entry| Some(entry.ok().filter(|entry| !is_hidden(entry))?.path()))
        .filter(|path| path.is_dir() || file_kind.matches_path(path));
    let mut entries: Entries = paths
        .filter_map(|path| Some((!path.is_dir(), path.file_name()?.to_str()?.to_owned())))
        .collect();
    entries.sort_by_key(|(is_file, name)| (*is_file, name.to_lowercase()));
    Ok(entries)
}

/// What a click in the browser asks for.
enum DialogAction {
    Enter(PathBuf),
    Choose(PathBuf),
    Cancel,
}

impl Listing {
    /// Of `directory`, or of the nearest above it that exists. A drive that is not ready shows its
    /// error.
    fn new(file_kind: FileKind, directory: &Path) -> Self {
        let is_there = |directory: &&Path| {
            directory.is_dir() || directory.has_root() && directory.parent().is_none()
        };
        let directory = directory
            .ancestors()
            .find(is_there)
            .map_or_else(get_home_directory, Path::to_owned);
        Self {
            file_kind,
            entries: list_entries(file_kind, &directory),
            shortcuts: list_shortcuts(),
            directory,
        }
    }

    fn show_shortcuts(&self, ui: &mut Ui) -> Option<PathBuf> {
        let mut entered = None;
        ui.horizontal_wrapped(|ui| {
            for (name, path) in &self.shortcuts {
                if ui
                    .add(Button::new(name).selected(*path == self.directory))
                    .clicked()
                {
                    entered = Some(path.clone());
                }
            }
        });
        ui.horizontal(|ui| {
            if ui
                .add_enabled(self.directory.parent().is_some(), Button::new("Up"))
                .clicked()
            {
                entered = self.directory.parent().map(Path::to_owned);
            }
            ui.add(Label::new(theme::muted_text(self.directory.display().to_string())).truncate());
        });
        entered
    }

    fn show_entries(&self, ui: &mut Ui) -> Option<DialogAction> {
        if let Err(error) = &self.entries {
            ui.colored_label(theme::ERROR, format!("This folder cannot be read: {error}"));
        }
        ui.spacing_mut().item_spacing.y = 0.0;
        let mut dialog_action = None;
        for (is_file, name) in self.entries.iter().flatten() {
            let text = if *is_file {
                name.clone()
            } else {
                format!("{name} ›")
            };
            if ui.add(Button::selectable(false, text).truncate()).clicked() {
                dialog_action = Some(if *is_file {
                    DialogAction::Choose
                } else {
                    DialogAction::Enter
                }(self.directory.join(name)));
            }
        }
        dialog_action
    }

    fn show(&self, ui: &mut Ui) -> Option<DialogAction> {
        ui.set_width(440.0);
        ui.heading(match self.file_kind {
            FileKind::Folder => "Where to save takes",
            FileKind::Score => "Choose a score",
            FileKind::Recording => "Choose a recording",
            FileKind::Presets => "Choose a file of presets",
            FileKind::Font => "Choose a SoundFont",
        });
        let entered = self.show_shortcuts(ui).map(DialogAction::Enter);
        let area = ScrollArea::vertical()
            .id_salt(&self.directory)
            .auto_shrink(false);
        let area = area
            .max_height(LIST_HEIGHT)
            .min_scrolled_height(LIST_HEIGHT);
        let mut dialog_action = area.show(ui, |ui| self.show_entries(ui)).inner.or(entered);
        ui.horizontal(|ui| {
            if self.file_kind == FileKind::Folder
                && ui
                    .add(Button::new("Use this folder").selected(true))
                    .clicked()
            {
                dialog_action = Some(DialogAction::Choose(self.directory.clone()));
            }
            if ui.button("Cancel").clicked() {
                dialog_action = Some(DialogAction::Cancel);
            }
        });
        dialog_action
    }
}

impl FileDialog {
    pub fn open(&mut self, file_kind: FileKind, directory: &Path) {
        self.listing = Some(Listing::new(file_kind, directory));
    }

    /// Returns the choice in the frame in which it is made.
    pub fn show(&mut self, context: &Context) -> Option<(FileKind, PathBuf)> {
        let listing = self.listing.take()?;
        let modal = Modal::new(Id::unique(listing.file_kind))
            .frame(theme::bar_frame().corner_radius(8).inner_margin(16))
            .show(context, |ui| listing.show(ui));
        let is_dismissed = modal.should_close();
        match modal.inner {
            Some(DialogAction::Choose(path)) => return Some((listing.file_kind, path)),
            Some(DialogAction::Enter(directory)) => self.open(listing.file_kind, &directory),
            None if !is_dismissed => self.listing = Some(listing),
            Some(DialogAction::Cancel) | None => {}
        }
        None
    }
}
