//! Which of two overlapping signals survives.

use super::seating::{PLACES, Set, each};
use crate::base::{NodeId, Time};
use crate::radio::{Positions, Propagation, Radio};
use crate::trace::Course;

/// Where free-space loss gives way to the fourth power, in metres: 4π h² / λ for antennas 1.5 m
/// high at 914 MHz.
const CROSSOVER: f64 = 86.2;

pub(super) struct Capture {
    /// The power ratio that a survivor exceeds.
    ratio: f64,
    propagation: Propagation,
    /// Each node's course, as of the last time that it mattered.
    courses: Vec<Course>,
}

impl Capture {
    /// There is none if nothing ever survives.
    pub(super) fn new(radio: &Radio, nodes: usize) -> Option<Capture> {
        let ratio = libm::exp10(radio.capture_db? / 10.0);
        let courses = vec![Course::default(); nodes];
        Some(Capture { ratio, propagation: radio.propagation, courses })
    }

    /// The stations `among` a block's `nodes` at which the signal of `winner` survives `loser`'s.
    pub(super) fn survivors(
        &mut self,
        (among, nodes): (Set, &[NodeId; PLACES]),
        [winner, loser]: [NodeId; 2],
        (positions, now): (&dyn Positions, Time),
    ) -> Set {
        let (ratio, propagation, courses) = (self.ratio, self.propagation, &mut self.courses[..]);
        let mut position = |node: NodeId| {
            let course = &mut courses[node.index()];
            if course.until <= now {
                renew(course, positions, node, now);
            }
            course.position(now)
        };
        let (winner, loser) = (position(winner), position(loser));
        let mut survivors = 0;
        for place in each(among) {
            let here = position(nodes[place]);
            let loss = |from| path_loss(propagation, from, here);
            survivors |= Set::from(loss(winner) * ratio < loss(loser)) << place;
        }
        survivors
    }
}

#[cold]
fn renew(course: &mut Course, positions: &dyn Positions, node: NodeId, now: Time) {
    *course = positions.course(node, now);
}

/// The factor by which power falls, up to a constant.
#[inline]
fn path_loss(propagation: Propagation, from: [f64; 2], to: [f64; 2]) -> f64 {
    const NEAR: f64 = CROSSOVER * CROSSOVER;
    let (x, y) = (from[0] - to[0], from[1] - to[1]);
    let square = x * x + y * y;
    match propagation {
        Propagation::TwoRay => square * if square > NEAR { square } else { NEAR },
        Propagation::FreeSpace => square,
    }
}
