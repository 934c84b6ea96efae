//! Statistics of small samples.

/// Returns the median, which for an even count is the upper one, or `None` if `values` is empty.
pub fn compute_median<T: Copy + Into<f64>>(values: impl IntoIterator<Item = T>) -> Option<T> {
    let mut values: Vec<T> = values.into_iter().collect();
    values.sort_by(|a, b| f64::total_cmp(&(*a).into(), &(*b).into()));
    values.get(values.len() / 2).copied()
}
