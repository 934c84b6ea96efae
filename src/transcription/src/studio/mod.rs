//! Notes with look-ahead: the refinement head corrects the network's streams, and the tracker reads
//! them.

mod inference;
mod note_tracker;
mod onset_detector;
mod onset_strength;
mod range_detector;
mod refinement;
mod subthreshold;
mod thresholds;

#[cfg(test)]
mod tests;

pub use self::inference::StudioInference;
pub use self::note_tracker::{DecodedNotes, NoteTracker};
pub use self::onset_detector::{Candidate, get_threshold_offset};
pub use self::refinement::RefinementHead;
pub use self::thresholds::Thresholds;
