//! Which of two overlapping signals survives.

use crate::base::{NodeId, Time};
use crate::radio::{Positions, Propagation};

/// Where free-space loss gives way to the fourth power, in metres: 4π h² / λ for antennas 1.5 m
/// high at 914 MHz.
const CROSSOVER: f64 = 86.2;

/// Compares a signal that is starting with those already on the air.
pub(super) struct Capture<'a> {
    /// The power ratio that a survivor exceeds, and the positions; absent if nothing survives.
    rule: Option<((f64, Propagation), &'a dyn Positions)>,
    now: Time,
    newcomer: NodeId,
    /// Where the newcomer is, once that has been needed.
    origin: Option<[f64; 2]>,
}

impl<'a> Capture<'a> {
    pub(super) fn new(
        ratio: Option<(f64, Propagation)>,
        positions: Option<&'a dyn Positions>,
        now: Time,
        newcomer: NodeId,
    ) -> Capture<'a> {
        Capture { rule: ratio.zip(positions), now, newcomer, origin: None }
    }

    /// Whether the new signal survives that of `sender` at `listener`.
    pub(super) fn newcomer_survives(&mut self, listener: NodeId, sender: NodeId) -> bool {
        self.losses(listener, sender).is_some_and(|(ratio, new, old)| new * ratio < old)
    }

    /// Whether the signal of `sender` survives the new one at `listener`.
    pub(super) fn survives_newcomer(&mut self, listener: NodeId, sender: NodeId) -> bool {
        self.losses(listener, sender).is_some_and(|(ratio, new, old)| old * ratio < new)
    }

    /// The ratio, and the path losses to `listener` from the newcomer and from `sender`.
    fn losses(&mut self, listener: NodeId, sender: NodeId) -> Option<(f64, f64, f64)> {
        let ((ratio, law), positions) = self.rule?;
        let origin =
            *self.origin.get_or_insert_with(|| positions.position(self.newcomer, self.now));
        let here = positions.position(listener, self.now);
        let there = positions.position(sender, self.now);
        Some((ratio, path_loss(law, origin, here), path_loss(law, there, here)))
    }
}

/// The factor by which power falls, up to a constant.
fn path_loss(law: Propagation, from: [f64; 2], to: [f64; 2]) -> f64 {
    let (x, y) = (from[0] - to[0], from[1] - to[1]);
    let square = x * x + y * y;
    match law {
        Propagation::TwoRay => square * square.max(CROSSOVER * CROSSOVER),
        Propagation::FreeSpace => square,
    }
}
