//! The error for input that no conversion can repair.

/// An error that converting the file would not fix.
#[derive(Debug)]
pub struct UnrecoverableInput(pub String);

impl std::fmt::Display for UnrecoverableInput {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str(&self.0)
    }
}
