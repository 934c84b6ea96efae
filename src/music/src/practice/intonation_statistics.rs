//! Mean intonation per key.

use std::collections::BTreeMap;

use super::{Intonation, describe_cents};
use crate::theory::spelling::NoteNames;

pub struct IntonationStatistic {
    pub key: u8,
    /// The mean error, or 0 if that is one of the tunings that count as right.
    pub cents: f32,
    pub notes: usize,
    /// How far it lies from the nearest right tuning, in cents; less for one that few notes show.
    pub weight: f32,
}

/// The keys that were played, those most reliably off first.
pub fn compute_statistics(
    notes: impl IntoIterator<Item = (u8, Intonation)>,
) -> Vec<IntonationStatistic> {
    let mut errors: BTreeMap<u8, Vec<Intonation>> = BTreeMap::new();
    for (key, intonation) in notes {
        errors.entry(key).or_default().push(intonation);
    }
    let intonation_statistic = |(key, all): (u8, Vec<Intonation>)| {
        let count = all.len() as f32;
        let mean = |of: fn(&Intonation) -> f32| all.iter().map(of).sum::<f32>() / count;
        let cents = mean(|intonation| intonation.cents);
        let excess = cents
            - cents.clamp(
                mean(|intonation| intonation.accepted_cents.0),
                mean(|intonation| intonation.accepted_cents.1),
            );
        let cents = if excess.abs() < super::IN_TUNE_CENTS {
            0.0
        } else {
            cents
        };
        IntonationStatistic {
            key,
            cents,
            notes: all.len(),
            weight: excess.abs() * count / (count + 3.0),
        }
    };
    let mut intonation_statistics: Vec<IntonationStatistic> =
        errors.into_iter().map(intonation_statistic).collect();
    intonation_statistics.sort_by(|a, b| b.weight.total_cmp(&a.weight));
    intonation_statistics
}

impl IntonationStatistic {
    pub fn describe(&self, names: &NoteNames) -> String {
        let notes = if self.notes == 1 { "note" } else { "notes" };
        format!(
            "Your {} is {}, over {} {notes}",
            names.format_name(self.key),
            describe_cents(self.cents),
            self.notes
        )
    }
}
