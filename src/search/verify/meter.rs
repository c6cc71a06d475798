//! Watches the budget for all threads.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU8, AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use super::bounds::{Budget, Stop};

/// Is told the states stored and the faults being explored, now and then.
pub(crate) type Progress<'a> = &'a (dyn Fn(usize, u8) + Sync);

pub(super) struct Meter<'a> {
    pub(super) budget: Budget,
    progress: Progress<'a>,
    started: Instant,
    resident_at_start: usize,
    /// The figures when the threads last met.
    states: AtomicUsize,
    faults: AtomicU8,
    bytes: AtomicUsize,
    exhausted: OnceLock<Stop>,
}

/// The memory that the process occupies, where the system tells.
fn resident() -> Option<usize> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:"))?;
    Some(line.trim().strip_suffix(" kB")?.parse::<usize>().ok()? << 10)
}

impl<'a> Meter<'a> {
    pub(super) fn new(budget: Budget, progress: Progress<'a>) -> Meter<'a> {
        Meter {
            budget,
            progress,
            started: Instant::now(),
            resident_at_start: resident().unwrap_or(0),
            states: AtomicUsize::new(0),
            faults: AtomicU8::new(0),
            bytes: AtomicUsize::new(0),
            exhausted: OnceLock::new(),
        }
    }

    /// `bytes` is what the regions take up.
    pub(super) fn record(&self, states: usize, faults: u8, bytes: usize) {
        self.states.store(states, Relaxed);
        self.faults.store(faults, Relaxed);
        self.bytes.store(bytes, Relaxed);
    }

    /// Shows progress, and looks at time and memory. Where the latter cannot be measured, it is
    /// taken to be what was recorded and the `other_bytes`.
    pub(super) fn check(&self, other_bytes: impl FnOnce() -> usize) {
        (self.progress)(self.states.load(Relaxed), self.faults.load(Relaxed));
        let measured = resident().map(|bytes| bytes.saturating_sub(self.resident_at_start));
        let bytes = measured.unwrap_or_else(|| self.bytes.load(Relaxed) + other_bytes());
        if self.budget.time.is_some_and(|time| self.started.elapsed() > time) {
            self.exhausted.get_or_init(|| Stop::Time);
        } else if bytes >= self.budget.bytes {
            self.exhausted.get_or_init(|| Stop::Memory);
        }
    }

    /// Whether time or memory has run out.
    pub(super) fn exhausted(&self) -> Option<Stop> {
        self.exhausted.get().copied()
    }
}
