//! What each front end supports.

/// What the front end supports, which determines the controls that are shown.
#[derive(Clone, Copy)]
pub struct FrontendCapabilities {
    pub passes_audio: bool,
    pub has_two_inputs: bool,
    /// Key presses go to the editor rather than to a host.
    pub owns_keyboard: bool,
    /// Its takes are not held to the size of a project.
    pub stores_all_takes: bool,
    /// It keeps the practice history, which belongs to a player and not to a project.
    pub stores_history: bool,
}

impl FrontendCapabilities {
    pub const HOST: Self = Self {
        passes_audio: true,
        has_two_inputs: true,
        owns_keyboard: false,
        stores_all_takes: false,
        stores_history: false,
    };
}
