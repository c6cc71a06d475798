//! Holds the evidence against each claim, and gathers the figures.

use std::fmt;

use super::evidence::Row;
use super::papers::{Claim, Figures, Part};
use super::{Evidence, Paper};
use crate::base::InputError;
use crate::study::statistics::Estimate;

/// How far a delivery ratio may be from the published one, and a count as a share of it.
const DELIVERY: f64 = 0.05;
const COUNT: f64 = 0.15;

/// Keeps a value that is exactly at a tolerance from failing by its last digit.
const ROUNDING: f64 = 1e-9;

/// What was published, and how we hold ours against it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Test {
    Delivery(f64),
    /// The lowest and the highest, which may be the same.
    Count([f64; 2]),
    /// Bounds on the mean.
    AtLeast(f64),
    AtMost(f64),
    /// Orderings: bounds on the whole interval.
    Above(f64),
    Below(f64),
}

pub(crate) struct Judgement<'a> {
    pub(crate) paper: &'a Paper,
    pub(crate) findings: Vec<Finding<'a>>,
    pub(crate) figures: Vec<Figure>,
}

pub(crate) struct Finding<'a> {
    pub(crate) claim: &'a Claim,
    pub(crate) parts: Vec<Line>,
    pub(crate) asides: Vec<Line>,
}

/// A part of a claim, which must hold at each of its points.
pub(crate) struct Line {
    pub(crate) what: String,
    pub(crate) test: Option<Test>,
    pub(crate) readings: Vec<Reading>,
}

pub(crate) struct Reading {
    /// What sets the point apart from the part's others.
    pub(crate) at: String,
    pub(crate) ours: Option<Estimate>,
    /// How far inside the test it is.
    slack: f64,
}

pub(crate) struct Figure {
    /// As in the paper, such as `5a`.
    pub(crate) number: String,
    pub(crate) x: String,
    pub(crate) y: String,
    pub(crate) lines: Vec<(String, Vec<(f64, Estimate)>)>,
}

impl Test {
    /// Positive if the test is passed. A `rough` one has too few seeds to go by intervals.
    fn slack(self, ours: Estimate, rough: bool) -> f64 {
        let mean = ours.mean;
        let [low, high] = ours.interval().filter(|_| !rough).unwrap_or([mean; 2]);
        match self {
            Test::Delivery(published) => DELIVERY - (mean - published).abs() + ROUNDING,
            Test::Count([least, most]) => {
                (mean - least * (1.0 - COUNT)).min(most * (1.0 + COUNT) - mean) + ROUNDING
            }
            Test::AtLeast(bound) => mean - bound + ROUNDING,
            Test::AtMost(bound) => bound - mean + ROUNDING,
            Test::Above(bound) => low - bound,
            Test::Below(bound) => bound - high,
        }
    }
}

impl fmt::Display for Test {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let percent = (COUNT * 100.0).round();
        match self {
            Test::Delivery(published) => write!(f, "{published} ± {DELIVERY}"),
            Test::Count([least, most]) if least == most => write!(f, "{least} ± {percent}%"),
            Test::Count([least, most]) => write!(f, "{least}–{most} ± {percent}%"),
            Test::AtLeast(bound) => write!(f, "at least {bound}"),
            Test::AtMost(bound) => write!(f, "at most {bound}"),
            Test::Above(bound) => write!(f, "above {bound}"),
            Test::Below(bound) => write!(f, "below {bound}"),
        }
    }
}

impl Reading {
    pub(crate) fn holds(&self) -> bool {
        self.slack > 0.0
    }
}

impl Line {
    pub(crate) fn holds(&self) -> bool {
        self.readings.iter().all(Reading::holds)
    }

    /// The point that comes nearest to failing, or fails by most.
    pub(crate) fn worst(&self) -> &Reading {
        let worst = self.readings.iter().min_by(|a, b| a.slack.total_cmp(&b.slack));
        worst.expect("a part has a point")
    }
}

impl Finding<'_> {
    pub(crate) fn holds(&self) -> bool {
        self.parts.iter().all(Line::holds)
    }

    /// The cause that was found for the claim's differing, if it does.
    pub(crate) fn cause(&self) -> Option<&str> {
        self.claim.cause.as_deref().filter(|_| !self.holds())
    }
}

impl<'a> Evidence<'a> {
    pub(crate) fn judge(&self, rough: bool) -> Result<Judgement<'a>, InputError> {
        let paper = self.paper;
        let (mut findings, mut figures) = (Vec::new(), Vec::new());
        for claim in &paper.claims {
            let lines =
                |parts| self.lines(claim, parts, rough).map_err(|error| error.in_file(&claim.id));
            let (parts, asides) = (lines(&claim.parts)?, lines(&claim.asides)?);
            findings.push(Finding { claim, parts, asides });
        }
        for alike in &paper.figures {
            for (number, y) in &alike.y {
                let figure = self.figure(alike, number, y);
                figures.push(figure.map_err(|error| error.in_file(format!("figure {number}")))?);
            }
        }
        figures.sort_by_key(|Figure { number, .. }| {
            (number.matches(char::is_numeric).count(), number.clone())
        });
        Ok(Judgement { paper, findings, figures })
    }

    fn lines(&self, claim: &Claim, parts: &[Part], rough: bool) -> Result<Vec<Line>, InputError> {
        let mut lines = Vec::new();
        for part in parts {
            let alone = part.each.is_empty().then_some("");
            for each in part.each.iter().map(String::as_str).chain(alone) {
                let points = self.select(&[&claim.within, &part.within, each])?;
                let (rows, test) = (self.rows(&part.value, &points)?, part.tests().pop());
                if rows.is_empty() {
                    return Err(InputError::new(format!("`{}` has no value", part.value)));
                }
                let reading = |row: &Row| {
                    let is_own = |word: &&String| !rows.iter().all(|all| all.place.contains(word));
                    let at: Vec<String> = row.place.iter().filter(is_own).cloned().collect();
                    let ours = row.estimate();
                    let slack = ours.zip(test).map(|(ours, test)| test.slack(ours, rough));
                    Reading { at: at.join(" "), ours, slack: slack.unwrap_or(f64::MIN) }
                };
                let what = match each {
                    "" => part.what.clone(),
                    _ => format!("{each}: {}", part.what),
                };
                lines.push(Line { what, test, readings: rows.iter().map(reading).collect() });
            }
        }
        Ok(lines)
    }

    fn figure(&self, alike: &Figures, number: &str, y: &str) -> Result<Figure, InputError> {
        let first = alike.lines.first().map_or("", String::as_str);
        let own = alike.lines.iter().map(|line| (line, line.as_str(), y));
        let more = alike.more.iter().map(|(name, y)| (name, first, y.as_str()));
        let mut lines = Vec::new();
        for (name, selection, y) in own.chain(more) {
            let points = self.select(&[&alike.within, selection])?;
            let (xs, ys) = (self.rows(&alike.x, &points)?, self.rows(y, &points)?);
            let dot = |(x, y): (&Row, &Row)| Some((x.estimate()?.mean, y.estimate()?));
            lines.push((name.clone(), xs.iter().zip(&ys).filter_map(dot).collect()));
        }
        Ok(Figure { number: number.into(), x: alike.x.clone(), y: y.into(), lines })
    }
}
