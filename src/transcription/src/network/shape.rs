//! The network's dimensions.

#[derive(Clone, Copy)]
pub struct Shape {
    /// The channels of one key's embedding.
    pub key_width: usize,
    /// The channels of the conformer.
    pub width: usize,
}
