//! Which of two overlapping signals survives.

use std::hint::select_unpredictable as select;

use super::seating::{PLACES, Seat, Seating, Set};
use crate::base::{NodeId, Time, singles};
use crate::radio::{Positions, Propagation, Radio};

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
    lines: [Line; PLACES],
    ends: [Time; PLACES],
    /// When the first of them ends.
    until: Time,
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
        [0, 1].map(|axis| self.origin[axis] + self.velocity[axis] * nanos)
    }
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
        let unknown = Courses {
            lines: [Line::default(); PLACES],
            ends: [Time::ZERO; PLACES],
            until: Time::ZERO,
        };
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
        let (blocks, nanos) = (&mut self.blocks[..], now.as_nanos() as f64);
        let involved = [block, winner.block(), loser.block()];
        if involved.iter().any(|&block| blocks[block].until <= now) {
            renew(blocks, involved, (seating, positions, now));
        }
        let position = |seat: Seat| blocks[seat.block()].lines[seat.place()].position(nanos);
        let (senders, lines) = ([position(winner), position(loser)], &blocks[block].lines);
        let survivors = |propagation| {
            singles(among).fold(0, |survivors, (place, station)| {
                let here = lines[place].position(nanos);
                let [winner, loser] = senders.map(|from| path_loss(propagation, from, here));
                survivors | select(winner * self.ratio < loser, station, 0)
            })
        };
        match self.propagation {
            Propagation::TwoRay => survivors(Propagation::TwoRay),
            Propagation::FreeSpace => survivors(Propagation::FreeSpace),
        }
    }
}

#[cold]
fn renew(
    blocks: &mut [Courses],
    involved: [usize; 3],
    (seating, positions, now): (&Seating, &dyn Positions, Time),
) {
    for block in involved {
        if blocks[block].until <= now {
            blocks[block].renew(&seating.blocks[block], positions, now);
        }
    }
}

impl Courses {
    fn renew(&mut self, nodes: &[NodeId; PLACES], positions: &dyn Positions, now: Time) {
        self.until = Time::NEVER;
        for ((line, end), &node) in self.lines.iter_mut().zip(&mut self.ends).zip(nodes) {
            if *end <= now {
                let course = positions.course(node, now);
                let velocity = course.velocity.map(|speed| speed / 1e9);
                (*line, *end) =
                    (Line { origin: course.position(Time::ZERO), velocity }, course.until);
            }
            self.until = self.until.min(*end);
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
