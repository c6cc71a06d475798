//! The page's clock.

use crate::base::{Span, Time};

/// A microsecond of a run, or a step of a case, in which many things happen at one instant.
pub(super) type Tick = i64;

const NANOS: i64 = 1_000;

/// The first tick of a run at which something that happens at this time has happened.
pub(super) fn tick(at: Time) -> Tick {
    at.as_nanos().saturating_add(NANOS - 1) / NANOS
}

/// So many ticks of a run.
pub(super) fn span(ticks: Tick) -> Span {
    Span::from_nanos(ticks.saturating_mul(NANOS))
}
