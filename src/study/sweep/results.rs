//! What the runs of a sweep came to.

use serde::{Deserialize, Serialize};

use super::Plan;
use crate::check::Verdict;
use crate::sim::{Cause, Counts, Outcome};
use crate::study::metrics::metrics_of;
use crate::study::statistics::Estimate;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Run {
    /// Absent if it failed.
    pub(crate) digest: Option<String>,
    /// In the order of [`Plan::metrics`], or empty if it failed. A ratio to zero has no value.
    pub(crate) metrics: Vec<Option<f64>>,
    pub(crate) violated: Vec<Violated>,
    pub(crate) unexercised: Vec<String>,
    pub(crate) failure: Option<Failure>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Violated {
    pub(crate) property: String,
    /// When it first was. A `sometimes` property has no such time.
    pub(crate) at: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Failure {
    /// The scenario did not load.
    Input(String),
    Panic(String),
}

impl Failure {
    pub(crate) fn sentence(&self) -> String {
        match self {
            Failure::Input(cause) => format!("does not load: {cause}"),
            Failure::Panic(cause) => format!("panics: {cause}"),
        }
    }
}

/// Every number that a sweep keeps of a run, by the name of its column.
pub(super) fn measure(counts: &Counts) -> Vec<(String, Option<f64>)> {
    let losses = Cause::ALL
        .map(|(cause, key, _)| (format!("lost_{key}"), Some(counts.losses[cause as usize] as f64)));
    metrics_of(counts)
        .into_iter()
        .map(|(key, value)| (key.to_owned(), value))
        .chain(losses)
        .collect()
}

impl Run {
    pub(super) fn of(outcome: &Outcome<'_>) -> Run {
        let with = |verdict| outcome.properties.iter().filter(move |one| one.verdict() == verdict);
        let violated = with(Verdict::Violated).map(|checked| Violated {
            property: checked.property.name.clone(),
            at: checked.coverage.violation.as_ref().map(|violation| violation.at.to_string()),
        });
        Run {
            digest: Some(format!("{:016x}", outcome.digest)),
            metrics: measure(&outcome.counts).into_iter().map(|(_, value)| value).collect(),
            violated: violated.collect(),
            unexercised: with(Verdict::Unexercised).map(|one| one.property.name.clone()).collect(),
            failure: None,
        }
    }

    pub(super) fn failed(failure: Failure) -> Run {
        Run { failure: Some(failure), ..Run::default() }
    }

    pub(crate) fn value(&self, metric: usize) -> Option<f64> {
        self.metrics.get(metric).copied().flatten()
    }
}

/// A sweep with all of its runs.
#[derive(Clone, Debug)]
pub(crate) struct Results {
    pub(crate) plan: Plan,
    pub(crate) runs: Vec<Run>,
}

impl Results {
    /// The index of a metric.
    pub(crate) fn metric(&self, name: &str) -> Option<usize> {
        self.plan.metrics.iter().position(|known| known == name)
    }

    /// The runs of a point, by seed.
    pub(crate) fn at(&self, point: usize) -> &[Run] {
        &self.runs[point * self.plan.seeds.len()..][..self.plan.seeds.len()]
    }

    /// Over the runs of a point in which the metric has a value.
    pub(crate) fn estimate(&self, point: usize, metric: usize) -> Option<Estimate> {
        Estimate::of(&self.at(point).iter().filter_map(|run| run.value(metric)).collect::<Vec<_>>())
    }
}
