//! Keeps each take in a file of its own, from a thread, so that a crash costs two seconds at most.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, ensure};
use bowline_engine::EditorLink;
use bowline_formats::{OverwritePolicy, write_atomically};
use bowline_music::take::{StoredTakes, TakeEntry};

const PERIOD: Duration = Duration::from_secs(2);

pub fn get_directory() -> Option<PathBuf> {
    Some(dirs::data_dir()?.join("bowline").join("takes"))
}

fn is_unchanged(old: &TakeEntry, new: &TakeEntry) -> bool {
    (&old.name, old.sheet) == (&new.name, new.sheet)
        && (Arc::ptr_eq(&old.take, &new.take)
            || old.is_edited == new.is_edited && old.take.notes == new.take.notes)
}

struct TakeFiles {
    directory: PathBuf,
    link: Arc<EditorLink>,
    /// By ID: each take's file, and what that holds.
    written: HashMap<u64, (PathBuf, TakeEntry)>,
    /// The takes', when all were last written.
    stamp: Option<(u64, usize, f64)>,
    /// The last file's name. They are milliseconds, so that the takes come back in their order.
    number: u128,
}

/// It also says how many of its notes are damaged.
fn read(path: &Path) -> Result<(TakeEntry, usize)> {
    let stored: StoredTakes =
        serde_json::from_slice(&std::fs::read(path)?).context("it is damaged")?;
    ensure!(stored.has_supported_version(), "a later Bowline wrote it");
    let damaged = stored.get_damaged_notes().len();
    let takes = <[TakeEntry; 1]>::try_from(stored.into_takes());
    takes
        .ok()
        .map(|[entry]| (entry, damaged))
        .context("it is not one take")
}

impl TakeFiles {
    /// Returns what could not be read. Such a file is left as it is.
    fn load(&mut self) -> Vec<String> {
        let entries = self
            .directory
            .read_dir()
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.path());
        let mut paths: Vec<_> = entries
            .filter(|path| path.is_file() && path.extension() == Some("json".as_ref()))
            .collect();
        paths.sort_by_cached_key(|path| (path.as_os_str().len(), path.clone()));
        let mut errors = Vec::new();
        for path in paths {
            match read(&path) {
                Ok((entry, damaged)) => {
                    errors.extend(
                        (damaged > 0)
                            .then(|| format!("{damaged} notes of {} are damaged", path.display())),
                    );
                    let id = self.link.lock_takes().list.add(entry.clone());
                    self.written.insert(id, (path, entry));
                }
                Err(error) => errors.push(format!(
                    "The take {} was not read: {error:#}",
                    path.display()
                )),
            }
        }
        errors
    }

    fn save(&mut self) -> Result<()> {
        let takes = self.link.lock_takes();
        let Some((stamp, all)) = (self.stamp != Some(takes.get_change_stamp()))
            .then(|| (takes.get_change_stamp(), takes.get_all_takes()))
        else {
            return Ok(());
        };
        drop(takes);
        for entry in &all {
            let path = match self.written.get(&entry.id) {
                Some((path, old)) if is_unchanged(old, entry) => path.clone(),
                known => {
                    self.number = (self.number + 1).max(
                        SystemTime::UNIX_EPOCH
                            .elapsed()
                            .unwrap_or_default()
                            .as_millis(),
                    );
                    let path = known.map_or_else(
                        || self.directory.join(format!("{}.json", self.number)),
                        |(path, _)| path.clone(),
                    );
                    std::fs::create_dir_all(&self.directory)
                        .with_context(|| format!("cannot make {}", self.directory.display()))?;
                    let stored = StoredTakes::from_takes(std::slice::from_ref(entry), usize::MAX);
                    write_atomically(&path, OverwritePolicy::Replace, |sink| {
                        Ok(serde_json::to_writer(sink, &stored)?)
                    })?;
                    path
                }
            };
            self.written.insert(entry.id, (path, entry.clone()));
        }
        for (_, (path, _)) in self
            .written
            .extract_if(|id, _| all.iter().all(|entry| entry.id != *id))
        {
            let deleted_directory = self.directory.join("gone");
            // If this fails, the take only comes back at the next start.
            _ = std::fs::create_dir_all(&deleted_directory).and_then(|()| {
                std::fs::rename(
                    &path,
                    deleted_directory.join(path.file_name().unwrap_or_default()),
                )
            });
        }
        self.stamp = Some(stamp);
        Ok(())
    }
}

/// Dropping it waits until the last notes are written.
pub struct TakeAutosave {
    running: Option<(Sender<()>, JoinHandle<()>)>,
    error: Arc<Mutex<Option<String>>>,
}

impl TakeAutosave {
    /// Brings back the takes in `directory`, and returns what of them could not be read. It calls
    /// `save_more` as often as it saves those.
    pub fn open(
        directory: PathBuf,
        link: Arc<EditorLink>,
        save_more: impl Fn() -> Result<()> + Send + 'static,
    ) -> (Self, Vec<String>) {
        let mut take_files = TakeFiles {
            directory,
            link,
            written: HashMap::new(),
            stamp: None,
            number: 0,
        };
        let unread = take_files.load();
        let (stop, stopped) = channel();
        let error = Arc::<Mutex<Option<String>>>::default();
        let shown = error.clone();
        let keep = move || {
            let mut goes_on = true;
            while goes_on {
                goes_on = stopped.recv_timeout(PERIOD) == Err(RecvTimeoutError::Timeout);
                let text = take_files
                    .save()
                    .context("The takes are not kept")
                    .and(save_more())
                    .err()
                    .map(|error| format!("{error:#}"));
                for text in text.iter().filter(|_| !goes_on) {
                    eprintln!("error: {text}");
                }
                *shown.lock().unwrap_or_else(PoisonError::into_inner) = text;
            }
        };
        (
            Self {
                running: Some((stop, std::thread::spawn(keep))),
                error,
            },
            unread,
        )
    }

    pub fn get_error(&self) -> Option<String> {
        self.error
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .clone()
    }
}

impl Drop for TakeAutosave {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.running.take() {
            drop(stop);
            _ = thread.join();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const VERSION_1: &str = include_str!("../../../tests/fixtures/stored-take-1.json");

    #[test]
    fn takes_come_back_as_they_were_left_and_what_cannot_be_read_is_named_and_stays() {
        let directory = tempfile::tempdir().unwrap();
        let later = VERSION_1.replace("\"version\": 1", "\"version\": 2");
        for (name, text) in [
            ("1.json", VERSION_1),
            ("2.json", VERSION_1),
            ("3.json", &later),
        ] {
            std::fs::write(directory.path().join(name), text).unwrap();
        }
        let run = |work: &dyn Fn(&mut bowline_music::take::TakeList)| {
            let link = Arc::<EditorLink>::default();
            let (_archive, unread) =
                TakeAutosave::open(directory.path().into(), link.clone(), || Ok(()));
            assert!(
                unread.len() == 1 && unread[0].contains("3.json was not read: a later Bowline")
            );
            work(&mut link.lock_takes().list);
        };
        run(&|list| {
            let [first, second] = [0, 1].map(|index| list.takes()[index].clone());
            list.replace(first.id, None);
            list.replace(
                second.id,
                Some(TakeEntry {
                    name: "Air".into(),
                    ..second
                }),
            );
            list.add(TakeEntry {
                name: "Reel".into(),
                ..first
            });
        });
        run(&|list| {
            assert_eq!(
                list.takes()
                    .iter()
                    .map(|entry| &entry.name)
                    .collect::<Vec<_>>(),
                ["Air", "Reel"]
            )
        });
        let text = |name: &str| std::fs::read_to_string(directory.path().join(name)).unwrap();
        assert_eq!([text("gone/1.json"), text("3.json")], [VERSION_1, &later]);
    }
}
