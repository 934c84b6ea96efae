//! Evaluates a performance: its reference pitch, its intonation and its agreement with a score.
//!
//! A follower locates each note, `note_classification` splits that path into passes, and the
//! `evaluator` turns them into `attempts`. A `review` holds all attempts of one recording.

mod attempts;
mod bar_review;
mod evaluator;
mod history;
mod intonation;
mod intonation_statistics;
mod note_classification;
mod note_review;
mod part_matching;
mod practice_loop;
mod recommendations;
mod reference_pitch;
mod review;
mod timing;
mod tolerances;
mod wait_mode;

pub use self::attempts::{Attempt, describe_progress, get_latest_bars, merge_attempts};
pub use self::bar_review::Timing;
pub use self::bar_review::{BarReview, Counts, NoteReview};
pub use self::evaluator::{Criteria, Evaluator};
pub use self::history::{Day, History, HistoryChange, PieceHistory};
pub use self::intonation::{IN_TUNE_CENTS, Temperament, Tuning, describe_cents, interval_name};
pub use self::intonation_statistics::compute_statistics;
pub use self::note_classification::{MatchKind, NoteMatch, match_notes};
pub use self::part_matching::{PerformanceMatch, find_best_match, match_performance};
pub use self::practice_loop::PracticeLoop;
pub use self::reference_pitch::{
    REFERENCE_RANGE_HZ, ReferencePitch, estimate_offset_cents, estimate_tuning_cents,
    get_pure_string_pitch, shift_by_cents,
};
pub use self::review::{Review, ScoreMismatchError};
pub use self::tolerances::{Intonation, Strictness, Tolerances};
pub use self::wait_mode::WaitMode;
