//! Which of two overlapping signals survives.

use super::seating::{PLACES, Seat, Seating, Set};
use crate::base::{NodeId, Time, bits};
use crate::radio::{Positions, Propagation, Radio};
use crate::trace::Course;

/// Where free-space loss gives way to the fourth power, in metres: 4π h² / λ for antennas 1.5 m
/// high at 914 MHz.
const CROSSOVER: f64 = 86.2;

pub(super) struct Capture {
    /// The power ratio that a survivor exceeds.
    ratio: f64,
    propagation: Propagation,
    blocks: Vec<Courses>,
}

/// The courses of a block's stations, as of the last time that they mattered.
#[derive(Clone)]
struct Courses {
    all: [Course; PLACES],
    /// When the first of them ends.
    until: Time,
}

impl Capture {
    /// There is none if nothing ever survives.
    pub(super) fn new(radio: &Radio, seating: &Seating) -> Option<Capture> {
        let ratio = libm::exp10(radio.capture_db? / 10.0);
        let mut capture = Capture { ratio, propagation: radio.propagation, blocks: Vec::new() };
        capture.reseat(seating);
        Some(capture)
    }

    pub(super) fn reseat(&mut self, seating: &Seating) {
        let unknown = Courses { all: [Course::default(); PLACES], until: Time::ZERO };
        self.blocks = vec![unknown; seating.blocks.len()];
    }

    /// The stations `among` those of a block at which the signal of `winner` survives `loser`'s.
    #[inline]
    pub(super) fn survivors(
        &mut self,
        (block, among): (usize, Set),
        [winner, loser]: [Seat; 2],
        (seating, positions, now): (&Seating, &dyn Positions, Time),
    ) -> Set {
        for block in [block, winner.block(), loser.block()] {
            if self.blocks[block].until <= now {
                self.blocks[block].renew(&seating.blocks[block], positions, now);
            }
        }
        let position = |seat: Seat| self.blocks[seat.block()].all[seat.place()].position(now);
        let (winner, loser, courses) = (position(winner), position(loser), &self.blocks[block].all);
        let mut survivors = 0;
        for place in bits(among) {
            let here = courses[place].position(now);
            let loss = |from| path_loss(self.propagation, from, here);
            survivors |= Set::from(loss(winner) * self.ratio < loss(loser)) << place;
        }
        survivors
    }
}

impl Courses {
    #[cold]
    fn renew(&mut self, nodes: &[NodeId; PLACES], positions: &dyn Positions, now: Time) {
        self.until = Time::NEVER;
        for (course, &node) in self.all.iter_mut().zip(nodes) {
            if course.until <= now {
                *course = positions.course(node, now);
            }
            self.until = self.until.min(course.until);
        }
    }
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
