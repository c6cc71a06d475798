//! What a hunt covered.

use serde_json::{Value, json};

use super::run::settings;
use super::table::table;
use super::verdicts::shown;
use crate::base::counted;
use crate::check::{Kind, Verdict};
use crate::search::{Count, Fault, Hunt, Tally};

pub(crate) struct HuntReport<'a> {
    pub(crate) hunt: &'a Hunt<'a>,
    pub(crate) tally: &'a Tally,
    /// Whether a violation ended the hunt early.
    pub(crate) cut_short: bool,
}

impl HuntReport<'_> {
    /// Each property's name, verdict and tests.
    pub(crate) fn properties(&self) -> impl Iterator<Item = (&str, Verdict, Count)> {
        self.hunt.spec.properties.iter().enumerate().map(|(place, property)| {
            let verdict = match self.tally.verdict(place, property) {
                // It might yet have come true.
                Verdict::Violated if self.cut_short && property.kind == Kind::Sometimes => {
                    Verdict::Unexercised
                }
                verdict => verdict,
            };
            (property.name.as_str(), verdict, self.tally.tests[place])
        })
    }

    fn kinds(&self) -> impl Iterator<Item = (&str, Count)> {
        self.hunt.protocol.definition.kinds.iter().copied().zip(self.tally.kinds.iter().copied())
    }

    fn faults(&self) -> impl Iterator<Item = (&str, Count)> {
        Fault::ALL.into_iter().map(|(name, _)| name).zip(self.tally.faults)
    }

    pub(crate) fn text(&self) -> String {
        let Tally { cases, dcf_cases, most_nodes, .. } = *self.tally;
        let protocol = self.hunt.protocol;
        let heading = format!(
            "{}{}: {} of up to {most_nodes} nodes, {dcf_cases} of them over the DCF, seed {}",
            protocol.definition.name,
            settings(&protocol.given),
            counted(cases as usize, "case"),
            self.hunt.seed,
        );
        let property = |(name, verdict, tests): (&str, Verdict, Count)| {
            [name.into(), shown(verdict).into(), tests.times.to_string(), tests.cases.to_string()]
        };
        let row = |(name, count): (&str, Count)| {
            [name.into(), count.times.to_string(), count.cases.to_string()]
        };
        [
            heading,
            table(["property", "verdict", "tests", "cases"], self.properties().map(property)),
            table(["message", "frames", "cases"], self.kinds().map(row)),
            table(["fault", "times", "cases"], self.faults().map(row)),
        ]
        .join("\n\n")
    }

    pub(crate) fn json(&self, violated: bool) -> Value {
        let property = |(name, verdict, tests): (&str, Verdict, Count)| {
            json!({
                "name": name,
                "verdict": verdict.name(),
                "tests": tests.times,
                "cases": tests.cases,
            })
        };
        let entry = |(name, Count { times, cases })| json!({ "name": name, "times": times, "cases": cases });
        json!({
            "verdict": if violated { "violated" } else { "holds" },
            "protocol": self.hunt.protocol.definition.name,
            "seed": self.hunt.seed,
            "cases": self.tally.cases,
            "dcf_cases": self.tally.dcf_cases,
            "properties": self.properties().map(property).collect::<Value>(),
            "messages": self.kinds().map(entry).collect::<Value>(),
            "faults": self.faults().map(entry).collect::<Value>(),
        })
    }
}
