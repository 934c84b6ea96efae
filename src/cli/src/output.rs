//! What `-o` names: a file, a pipe, a device or standard output.

use std::fmt;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, LazyLock};

use anyhow::{Context, Result, bail, ensure};
use bowline_formats::{
    OverwritePolicy, STANDARD_INPUT, Sink, is_stream, resolve_symlinks, write_atomically,
    write_temporary,
};
use same_file::Handle;
use signal_hook::consts::{SIGINT, SIGTERM};

const STANDARD_OUTPUT: [&str; 3] = ["-", "/dev/stdout", "/dev/fd/1"];
const BINARY_FORMATS: [&str; 3] = ["mid", "wav", "png"];

/// Set when a file is written to standard output, so that messages go to standard error.
static IS_STDOUT_RESERVED: AtomicBool = AtomicBool::new(false);

/// Prints a line, and ignores a closed pipe, as after `head`.
pub fn print_line(words: fmt::Arguments) {
    _ = if IS_STDOUT_RESERVED.load(SeqCst) {
        writeln!(io::stderr(), "{words}")
    } else {
        writeln!(io::stdout(), "{words}")
    };
}

/// Defers Ctrl-C while a finished file is renamed, which is the only time that it has a temporary
/// name.
struct SignalGuard {
    is_enabled: Arc<AtomicBool>,
    /// The signal that has come, or 0.
    pending_signal: Arc<AtomicUsize>,
}

static SIGNAL_GUARD: LazyLock<SignalGuard> = LazyLock::new(|| {
    let are_obeyed = Arc::new(AtomicBool::new(true));
    let held = Arc::<AtomicUsize>::default();
    for signal in [SIGINT, SIGTERM] {
        _ = signal_hook::flag::register_conditional_default(signal, are_obeyed.clone())
            .and_then(|_| signal_hook::flag::register_usize(signal, held.clone(), signal as usize));
    }
    SignalGuard {
        is_enabled: are_obeyed,
        pending_signal: held,
    }
});

impl SignalGuard {
    fn defer(&self) {
        self.is_enabled.store(false, SeqCst);
    }

    fn resume(&self) {
        self.is_enabled.store(true, SeqCst);
        if let signal @ 1.. = self.pending_signal.load(SeqCst) {
            _ = signal_hook::low_level::emulate_default_handler(signal as i32);
        }
    }
}

/// Opening a pipe would wait for its other end.
fn open_regular_file(path: &Path) -> Option<Handle> {
    path.is_file().then(|| Handle::from_path(path).ok())?
}

#[derive(Clone)]
pub struct Destination(pub PathBuf);

impl fmt::Display for Destination {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        if self.is_standard_output() {
            out.write_str("standard output")
        } else {
            self.0.display().fmt(out)
        }
    }
}

impl From<std::ffi::OsString> for Destination {
    fn from(path: std::ffi::OsString) -> Self {
        Self(path.into())
    }
}

impl Destination {
    fn is_standard_output(&self) -> bool {
        STANDARD_OUTPUT
            .iter()
            .any(|name| self.0.as_os_str() == *name)
    }

    fn is_stream(&self) -> bool {
        self.is_standard_output() || is_stream(&self.0)
    }

    /// One of the `known` extensions: the one that is `given`, or else the name's own. Call it
    /// before anything is said.
    pub fn choose_format<'a>(&self, given: Option<&'a str>, known: &[&'a str]) -> Result<&'a str> {
        let extension = self
            .0
            .extension()
            .unwrap_or_default()
            .to_string_lossy()
            .to_lowercase();
        let aliases = [("midi", "mid"), ("htm", "html"), ("xml", "musicxml")];
        let named = aliases
            .iter()
            .find(|(alias, _)| *alias == extension)
            .map_or(&*extension, |(_, text)| text);
        let format = match (
            given.or(known.iter().copied().find(|known| *known == named)),
            known,
        ) {
            (Some(format), _) => format,
            (None, [only]) if self.is_stream() => only,
            (None, _) if self.is_stream() => bail!("{self} needs --format: {}", known.join(", ")),
            (None, [_, _, _, ..]) => bail!("{self} must end in one of .{}", known.join(", .")),
            (None, _) => bail!("{self} must end in .{}", known.join(" or .")),
        };
        if self.is_standard_output() {
            IS_STDOUT_RESERVED.store(true, SeqCst);
            ensure!(
                !(io::stdout().is_terminal() && BINARY_FORMATS.contains(&format)),
                "a .{format} file is not for a terminal; send standard output to a file or a \
                 program"
            );
        }
        Ok(format)
    }

    pub fn ensure_not_input<'a>(
        &self,
        inputs: impl IntoIterator<Item = &'a PathBuf>,
    ) -> Result<()> {
        let handle = if self.is_standard_output() {
            Handle::stdout().ok()
        } else {
            open_regular_file(&self.0)
        };
        let is_file = |handle: &Handle| {
            handle
                .as_file()
                .metadata()
                .is_ok_and(|about| about.is_file())
        };
        let Some(handle) = handle.filter(is_file) else {
            return Ok(());
        };
        let open = |input: &PathBuf| {
            if input.as_os_str() == STANDARD_INPUT {
                Handle::stdin().ok()
            } else {
                open_regular_file(input)
            }
        };
        let is_input = inputs
            .into_iter()
            .filter_map(open)
            .any(|input| input == handle);
        ensure!(
            !is_input,
            "{self} is an input, and will not be written over"
        );
        Ok(())
    }

    /// Returns whether both paths name the same file, which need not exist yet.
    pub fn is_same_path(&self, other: &Path) -> bool {
        let path = |path: &Path| {
            let path = std::path::absolute(resolve_symlinks(path)).ok()?;
            let name = path.file_name()?.to_string_lossy();
            // The disks of Windows and macOS do not tell capitals apart.
            let name = if cfg!(target_os = "linux") {
                name.into_owned()
            } else {
                name.to_lowercase()
            };
            Some((path.parent()?.canonicalize().ok()?, name))
        };
        self.is_standard_output() && Self(other.into()).is_standard_output()
            || path(&self.0).is_some_and(|item| Some(item) == path(other))
    }

    pub fn write(&self, write: impl FnOnce(&mut Sink) -> Result<()>) -> Result<()> {
        if self.is_standard_output() {
            let mut content = write_temporary(&std::env::temp_dir(), self, write)?;
            let mut out = io::stdout();
            return match io::copy(&mut content, &mut out).and_then(|_| out.flush()) {
                Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
                written => written.context("cannot write standard output"),
            };
        }
        let written = write_atomically(&self.0, OverwritePolicy::Replace, |sink| {
            write(sink)?;
            if !self.is_stream() {
                SIGNAL_GUARD.defer();
            }
            Ok(())
        });
        SIGNAL_GUARD.resume();
        written
    }
}
