//! Takes, scores, notation, practice feedback and accompaniment.
//!
//! A `take` holds what was played, and a `score` what was written. `notation` converts the first to
//! sheet music, `practice` compares the two, and `accompanist` plays a score's other parts.

pub mod accompanist;
pub mod following;
pub mod notation;
pub mod practice;
pub mod score;
mod statistics;
pub mod take;
pub mod theory;
