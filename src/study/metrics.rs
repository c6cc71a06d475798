//! A run's figures by name, as expectations and sweeps refer to them.

use indexmap::IndexMap;

use crate::sim::Counts;

/// Every metric by its JSON key. A ratio over zero has no value.
pub(crate) fn metrics_of(counts: &Counts) -> IndexMap<&'static str, Option<f64>> {
    let totals = counts.totals().map(|(key, count)| (key, Some(count as f64)));
    let ratios = counts.ratios().map(|ratio| (ratio.key, ratio.value()));
    totals.into_iter().chain(ratios).chain(counts.delays_ms()).collect()
}
