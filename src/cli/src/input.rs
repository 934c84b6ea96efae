//! Opens a recording for any command, and prints its notices and warnings.

use anyhow::Result;
use bowline_formats::{AudioSelection, InputSource, Recording};
use clap::Args;
use clap::builder::RangedU64ValueParser;
use indicatif::{ProgressBar, ProgressStyle};

#[derive(Args, Clone, Copy)]
#[command(next_help_heading = "The recording")]
pub struct SourceArguments {
    /// Listen to this channel alone, counted from 1 [default: all]
    #[arg(long, value_name = "NUMBER", value_parser = RangedU64ValueParser::<usize>::new().range(1..))]
    channel: Option<usize>,
    /// The sound track of a video, counted from 1 [default: the file's own default]
    #[arg(long, value_name = "NUMBER", value_parser = RangedU64ValueParser::<usize>::new().range(1..))]
    track: Option<usize>,
}

impl SourceArguments {
    pub fn to_selection(self) -> AudioSelection {
        AudioSelection {
            track: self.track,
            channel: self.channel,
        }
    }
}

/// A recording, and the bar that shows how far it has been read.
pub struct Source {
    pub recording: Recording,
    bar: ProgressBar,
    /// Another reading will follow, and say what there is to say.
    is_quiet: bool,
}

impl Source {
    pub fn open(source: &InputSource, arguments: SourceArguments, is_quiet: bool) -> Result<Self> {
        let recording = Recording::open(source, arguments.to_selection())?;
        for notice in recording.get_track_notice().iter().filter(|_| !is_quiet) {
            print_line!("{notice}");
        }
        let bar = recording
            .get_progress()
            .map_or_else(ProgressBar::hidden, |(_, length)| ProgressBar::new(length));
        let name = source
            .path
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned();
        let style = ProgressStyle::with_template("{msg} {wide_bar} {percent}% {eta}")?;
        Ok(Self {
            recording,
            bar: bar.with_style(style).with_message(name),
            is_quiet,
        })
    }

    /// Decodes the next packet. At the end it gives the warnings, and returns false.
    pub fn advance(&mut self) -> Result<bool> {
        if !self.recording.advance()? {
            self.bar.finish_and_clear();
            self.recording
                .get_warnings()
                .iter()
                .filter(|_| !self.is_quiet)
                .for_each(crate::warn);
            return Ok(false);
        }
        if !self.bar.is_hidden()
            && let Some((position, _)) = &self.recording.get_progress()
        {
            self.bar.set_position(*position);
        }
        Ok(true)
    }
}
