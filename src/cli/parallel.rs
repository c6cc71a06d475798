//! What the commands that make many runs share: threads, shards and a progress bar.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::base::InputError;

/// Parses `--shard I/N`.
pub(super) fn shard(text: &str) -> Result<(u32, u32), &'static str> {
    let parts = text
        .split_once('/')
        .and_then(|(part, whole)| Some((part.parse().ok()?, whole.parse().ok()?)));
    parts
        .filter(|(part, whole)| (1..=*whole).contains(part))
        .ok_or("expected I/N with I from 1 to N, such as 2/4")
}

/// As many threads as `--jobs` asks for, or one for each core.
pub(super) fn pool(jobs: Option<u16>) -> Result<ThreadPool, InputError> {
    let pool = ThreadPoolBuilder::new().num_threads(jobs.map_or(0, usize::from)).build();
    pool.map_err(|error| InputError::new(format!("cannot start the threads: {error}")))
}

/// It is drawn on a terminal and nowhere else, and goes when it is dropped.
pub(super) fn progress_bar(length: u64, things: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(&format!(
        "{{wide_bar}} {{pos}}/{{len}} {things}, {{eta}} left"
    ));
    let bar = ProgressBar::new(length)
        .with_style(style.expect("the template is valid"))
        .with_finish(ProgressFinish::AndClear);
    // One step may take minutes.
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(500));
    }
    bar
}
