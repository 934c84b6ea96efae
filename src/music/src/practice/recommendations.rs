//! A review's practice recommendations, and its terminal summary.

use std::fmt::{self, Display};

use super::tolerances::TOLERANCE_CENTS;
use super::{Attempt, BarReview, Counts, Review, describe_progress};

const MAX_LISTED_BARS: usize = 5;
const MAX_LISTED_ATTEMPTS: usize = 5;
/// A habit of this weight in cents is as much worth practising as a wrong note; one of less is not
/// named as a task.
const NOTABLE_CENTS: f32 = TOLERANCE_CENTS / 2.0;

impl Review {
    /// As they were last played, the worst first. Those with nothing but bowings come last.
    fn get_worst_bars(&self) -> Vec<&BarReview> {
        let mut bars: Vec<&BarReview> = self
            .latest
            .iter()
            .filter(|bar| !bar.describe_faults().is_empty())
            .collect();
        bars.sort_by(|a, b| {
            b.get_priority()
                .total_cmp(&a.get_priority())
                .then(b.counts.bowings.cmp(&a.counts.bowings))
        });
        bars.truncate(MAX_LISTED_BARS);
        bars
    }

    /// Bars and habits together, the one most worth practising first.
    pub fn list_recommendations(&self) -> Vec<(Option<&BarReview>, String)> {
        let bars = self
            .get_worst_bars()
            .into_iter()
            .map(|bar| (bar.get_priority(), Some(bar), bar.describe_faults()));
        let habits = self.statistic_weights.iter().zip(&self.habits);
        let habits =
            habits.map(|(weight, text)| (f64::from(weight / NOTABLE_CENTS), None, text.clone()));
        let mut tasks: Vec<_> = bars
            .chain(habits.filter(|(need, ..)| *need >= 1.0))
            .collect();
        tasks.sort_by(|a, b| b.0.total_cmp(&a.0));
        tasks
            .into_iter()
            .map(|(_, bar, text)| (bar, text))
            .collect()
    }

    pub fn describe_totals(&self) -> String {
        let Counts {
            right,
            wrong,
            missed,
            extra,
            ..
        } = Counts::from_notes(self.bars.iter().flat_map(|bar| &bar.notes));
        let tries = if self.attempts.len() > 1 {
            format!(", over {} tries", self.attempts.len())
        } else {
            String::new()
        };
        format!(
            "{right} right, {wrong} wrong, {missed} missed and {extra} extra notes in {} \
             bars{tries}.",
            self.bars.len()
        )
    }

    /// Describes the tuning that the notes were evaluated against.
    pub fn describe_tuning(&self) -> String {
        let reference = match self.reference_measured {
            true => format!("Your A is {:.0} Hz.", self.reference_hz),
            false => format!("Judged at A = {} Hz.", self.reference_hz),
        };
        let Some(cents) = self.drift_cents else {
            return reference;
        };
        let way = if cents > 0.0 { "sharp" } else { "flat" };
        format!(
            "{reference} The whole instrument drifted {} cents {way} during the take; no bar is \
             faulted for that.",
            cents.abs()
        )
    }

    /// Each with its number, from the last; none if there is only one.
    pub fn iter_attempts_reversed(&self) -> impl Iterator<Item = (usize, &Attempt)> {
        let numbered = self
            .attempts
            .iter()
            .enumerate()
            .map(|(index, attempt)| (index + 1, attempt));
        numbered.rev().filter(|_| self.attempts.len() > 1)
    }
}

impl Display for Review {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let title = self
            .evaluator
            .score()
            .get_full_title()
            .replace(char::is_control, " ");
        writeln!(
            out,
            "{title}: {}\n{}",
            self.describe_totals(),
            self.describe_tuning()
        )?;
        for (number, attempt) in self.iter_attempts_reversed().take(MAX_LISTED_ATTEMPTS) {
            let (first, last) = attempt.get_bar_range();
            let faults = attempt.describe_faults();
            let tempo = self
                .evaluator
                .get_attempt_tempo(attempt)
                .map(|beats| format!(", at {beats:.0}"))
                .unwrap_or_default();
            writeln!(
                out,
                "Try {number}, {}{tempo}: {faults}.",
                self.evaluator.describe_bars(first, last)
            )?;
        }
        describe_progress(&self.attempts)
            .iter()
            .try_for_each(|text| writeln!(out, "{text}"))?;
        let worst = self.get_worst_bars();
        writeln!(
            out,
            "{}",
            if worst.is_empty() {
                "No bar needs work."
            } else {
                "Most worth practising:"
            }
        )?;
        for bar in worst {
            writeln!(
                out,
                "  {}: {}",
                self.evaluator.describe_bars(bar.index, bar.index),
                bar.describe_faults()
            )?;
        }
        self.habits
            .iter()
            .try_for_each(|habit| writeln!(out, "{habit}."))
    }
}
