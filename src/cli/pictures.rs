//! What `run` and `replay` share: `--html` and `--dot`.

use std::path::{Path, PathBuf};

use super::output::{check_destination, warn};
use super::progress;
use crate::base::{InputError, Span, Time, write_atomically};
use crate::report::{Graph, Scene, player_page};
use crate::sim::Log;

const UNREPEATABLE: &str = "The protocol did not do the same when it was run again for the \
    picture, which may therefore differ from the report. Try `run --twice`.";

#[derive(clap::Args)]
pub(super) struct Pictures {
    /// Write a page that plays it, as one HTML file that opens offline
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Write the network at one moment, as a Graphviz graph
    #[arg(long, value_name = "FILE")]
    dot: Option<PathBuf>,
    /// The moment for --dot, such as 90s [default: the first violation, or else the end]
    #[arg(long, value_name = "TIME", requires = "dot")]
    at: Option<Span>,
}

impl Pictures {
    pub(super) fn are_wanted(&self) -> bool {
        self.html.is_some() || self.dot.is_some()
    }

    /// Refuses a file that is an input, or that two flags name. `others` are the command's own.
    pub(super) fn check_files(
        &self,
        others: &[(&str, &Option<PathBuf>)],
        inputs: &[&PathBuf],
    ) -> Result<(), InputError> {
        let mut taken: Vec<(&str, PathBuf)> = Vec::new();
        for &(flag, path) in others.iter().chain(&[("--html", &self.html), ("--dot", &self.dot)]) {
            let Some(path) = path else { continue };
            check_destination(flag, path, inputs.iter().copied())?;
            let Some(target) = target(path) else { continue };
            if let Some((other, _)) = taken.iter().find(|(_, earlier)| *earlier == target) {
                let cause = format!("{other} and {flag} would both write this file");
                return Err(InputError::new(cause).in_file(path.display()));
            }
            taken.push((flag, target));
        }
        Ok(())
    }

    pub(super) fn check_moment(&self, end: Time) -> Result<(), InputError> {
        match self.at.filter(|&at| Time::ZERO + at > end) {
            Some(at) => Err(InputError::new(format!("--at {at} is after the end, at {end}"))),
            None => Ok(()),
        }
    }

    /// `again` plays the scene once more for a log, and says whether that went the same way.
    pub(super) fn write(
        &self,
        scene: &Scene<'_>,
        report: &str,
        again: impl Fn(&mut dyn Log) -> bool,
    ) -> Result<(), InputError> {
        let mut warning = None;
        let mut again = |log: &mut dyn Log| {
            warning = warning.or((!again(log)).then_some(UNREPEATABLE));
            warning
        };
        if let Some(path) = &self.html {
            let page =
                progress::of("recording the page", || player_page(scene, report, &mut again));
            write_atomically(path, page)?;
        }
        if let Some(path) = &self.dot {
            let mut graph = Graph::new(scene, self.at.map(|at| Time::ZERO + at));
            progress::of("recording the graph", || again(&mut graph));
            write_atomically(path, graph.dot())?;
        }
        warning.into_iter().for_each(warn);
        Ok(())
    }
}

/// The ordinary file that a path leads to, whether or not it exists yet. A device may be shared.
fn target(path: &Path) -> Option<PathBuf> {
    match path.canonicalize() {
        Ok(existing) => existing.is_file().then_some(existing),
        Err(_) => {
            let path = std::path::absolute(path).ok()?;
            Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?))
        }
    }
}
