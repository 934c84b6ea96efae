//! Three ways to locate a performance in a score.
//!
//! `dtw_alignment` aligns a complete recording. `viterbi_follower` ignores tempo and may revise
//! past decisions, as practice requires. `realtime_follower` is causal and predicts times, for the
//! accompanist.

mod dtw_alignment;
pub(crate) mod realtime_follower;
pub(crate) mod tempo_kalman;
pub(crate) mod unfolded_score;
pub(crate) mod viterbi_follower;

pub use self::dtw_alignment::align;
pub use self::unfolded_score::UnfoldedScore;
pub use self::viterbi_follower::ViterbiFollower;
