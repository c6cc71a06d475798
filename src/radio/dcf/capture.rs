//! Which of two overlapping signals survives.

use std::hint::select_unpredictable as select;

use super::seating::{PLACES, Seat, Seating, Set};
use crate::base::{Agenda, NodeId, Time, singles};
use crate::radio::{Positions, Propagation, Radio};

/// Where free-space loss gives way to the fourth power, in metres: 4π h² / λ for antennas 1.5 m
/// high at 914 MHz.
const CROSSOVER: f64 = 86.2;

pub(super) struct Capture {
    /// The power ratio that a survivor exceeds.
    ratio: f64,
    propagation: Propagation,
    /// By seat: the stations' courses, as of the last time that they mattered.
    lines: Vec<[Line; PLACES]>,
    /// When each node's course ends.
    turns: Agenda,
}

/// A course, extended back to time 0. That leaves the least to do for each position.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
struct Line {
    origin: [f64; 2],
    /// In metres a nanosecond.
    velocity: [f64; 2],
}

impl Line {
    #[inline]
    fn position(&self, nanos: f64) -> [f64; 2] {
        [self.origin[0] + self.velocity[0] * nanos, self.origin[1] + self.velocity[1] * nanos]
    }
}

impl Capture {
    /// There is none if nothing ever survives.
    pub(super) fn new(radio: &Radio, nodes: usize, seating: &Seating) -> Option<Capture> {
        let (ratio, mut turns) = (libm::exp10(radio.capture_db? / 10.0), Agenda::default());
        (0..nodes as u64).for_each(|node| turns.push(Time::ZERO, node));
        let lines = vec![[Line::default(); PLACES]; seating.blocks.len()];
        Some(Capture { ratio, propagation: radio.propagation, lines, turns })
    }

    /// Follows stations from their old seats to their new ones.
    pub(super) fn reseat(&mut self, moves: impl Iterator<Item = (Seat, Seat)>) {
        let old = self.lines.clone();
        for (from, to) in moves {
            self.lines[to.block()][to.place()] = old[from.block()][from.place()];
        }
    }

    /// This must come before [`survivors`](Self::survivors).
    #[inline]
    pub(super) fn follow(&mut self, seating: &Seating, positions: &dyn Positions, now: Time) {
        if self.turns.next() <= now {
            self.turn(seating, positions, now);
        }
    }

    #[cold]
    fn turn(&mut self, seating: &Seating, positions: &dyn Positions, now: Time) {
        while self.turns.next() <= now
            && let Some(node) = self.turns.first().map(|node| NodeId(node as u32))
        {
            let (course, seat) = (positions.course(node, now), seating.of(node));
            let velocity = course.velocity.map(|speed| speed / 1e9);
            self.lines[seat.block()][seat.place()] =
                Line { origin: course.position(Time::ZERO), velocity };
            self.turns.postpone(course.until);
        }
    }

    #[inline]
    fn line(&self, seat: Seat) -> &Line {
        &self.lines[seat.block()][seat.place()]
    }

    /// The stations `among` those of a block at which the signal of `winner` survives `loser`'s.
    #[inline(never)]
    pub(super) fn survivors(
        &self,
        block: usize,
        among: Set,
        winner: Seat,
        loser: Seat,
        now: Time,
    ) -> Set {
        let (lines, nanos) = (&self.lines[block], now.as_nanos() as f64);
        let (winner, loser) = (self.line(winner).position(nanos), self.line(loser).position(nanos));
        let mut survivors = 0;
        for (place, station) in singles(among) {
            let here = lines[place].position(nanos);
            let loss = |from| path_loss(self.propagation, from, here);
            survivors |= select(loss(winner) * self.ratio < loss(loser), station, 0);
        }
        survivors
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
