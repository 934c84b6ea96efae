//! The state of Hold and Mute in the callback.

#[derive(Default)]
pub struct HoldMuteState {
    pub is_pedal_down: bool,
    /// The last Hold and Mute states that were sent to the worker.
    pub is_holding: bool,
    pub is_muted: bool,
}
