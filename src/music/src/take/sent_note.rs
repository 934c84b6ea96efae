/// A note as it was sent, before any transposition.
#[derive(Clone, Copy)]
pub struct SentNote {
    /// Identifies the note among those that the MIDI encoder has started.
    pub number: u32,
    pub key: u8,
    pub start: f64,
    /// `None` while its key is down.
    pub end: Option<f64>,
}
