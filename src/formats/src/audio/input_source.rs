//! Where a recording comes from, and a copy of it if that is a pipe and it must be read more than
//! once.

use std::fs::File;
use std::io::Seek;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail};

use super::container;
use super::container::{FileReader, Input, UnrecoverableInput};

/// The name that stands for it.
pub const STANDARD_INPUT: &str = "-";

#[derive(Clone)]
pub struct InputSource {
    pub path: PathBuf,
    copy: Option<Arc<File>>,
}

impl InputSource {
    pub fn new(path: &Path) -> Self {
        Self {
            path: path.to_owned(),
            copy: None,
        }
    }

    /// Creates a source that can be opened repeatedly.
    pub fn new_reopenable(path: &Path) -> Result<Self> {
        let mut source = Self::new(path);
        if source.is_standard_input()
            || path
                .metadata()
                .is_ok_and(|about| !about.is_file() && !about.is_dir())
        {
            let copy = || {
                let mut copy = tempfile::tempfile()?;
                match source.is_standard_input() {
                    true => std::io::copy(&mut std::io::stdin(), &mut copy),
                    false => std::io::copy(&mut File::open(path)?, &mut copy),
                }?;
                std::io::Result::Ok(copy)
            };
            source.copy = Some(
                copy()
                    .with_context(|| {
                        format!("cannot copy {} to a temporary file", source.get_name())
                    })?
                    .into(),
            );
        }
        Ok(source)
    }

    fn is_standard_input(&self) -> bool {
        self.path == Path::new(STANDARD_INPUT)
    }

    pub fn get_name(&self) -> String {
        if self.is_standard_input() {
            "standard input".into()
        } else {
            self.path.display().to_string()
        }
    }

    pub(super) fn open(&self) -> Result<Input> {
        let mut file = match &self.copy {
            Some(copy) => copy.try_clone()?,
            None if self.is_standard_input() => return container::from_pipe(std::io::stdin()),
            None => File::open(&self.path)?,
        };
        match file.metadata()? {
            about if about.is_dir() => bail!(UnrecoverableInput("it is a folder".into())),
            about if !about.is_file() => container::from_pipe(file),
            about if about.len() == 0 => bail!(UnrecoverableInput("the file is empty".into())),
            _ => Ok(Input::File(
                file.rewind().and_then(|()| FileReader::new(file))?,
            )),
        }
    }
}
