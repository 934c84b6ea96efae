use std::path::PathBuf;

use anyhow::{Result, ensure};
use bowline_formats::{read_history, write_history};
use bowline_music::practice::PieceHistory;
use clap::Args;

use crate::output::Destination;

#[derive(Args)]
pub struct Arguments {
    /// One that `practice --history` or the app has written
    history: PathBuf,
    /// Also write a page with its plots, to keep or to send
    #[arg(short, long, value_name = "OUT.html")]
    output: Option<Destination>,
}

pub fn print_piece(piece_history: &PieceHistory) {
    let text = format!(
        "{}: {}",
        piece_history.title,
        piece_history.describe().join(" ")
    );
    print_line!("{}", text.replace(char::is_control, " "));
}

pub fn run(Arguments { history, output }: &Arguments) -> Result<()> {
    output.iter().try_for_each(|destination| {
        destination
            .choose_format(None, &["html"])
            .and_then(|_| destination.ensure_not_input([history]))
    })?;
    ensure!(history.exists(), "there is no file {}", history.display());
    let pieces = read_history(history)?.pieces;
    ensure!(
        !pieces.is_empty(),
        "{} has no piece in it",
        history.display()
    );
    pieces.iter().for_each(print_piece);
    let Some(output) = output else { return Ok(()) };
    output.write(|sink| Ok(write_history(sink, &pieces)?))?;
    print_line!("Wrote {output}.");
    Ok(())
}
