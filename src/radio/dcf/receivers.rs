//! What the stations of one block hear: the signals present, and who is trying to decode which.

use super::seating::{Seat, Section, Set, carry};
use super::timing::DETECTION;
use crate::base::Time;

/// A signal, as one block hears it. A station sends one at a time.
#[derive(Clone, Copy)]
pub(super) struct Heard {
    sender: Seat,
    end: Time,
    /// Until then a stronger signal may take the receivers that this one `tuned` in.
    settles: Time,
    /// The stations that it keeps busy, its sender included.
    senses: Set,
    /// Those in range, which the frame may still reach.
    pub(super) decodes: Set,
    tuned: Set,
    /// The receivers that it occupies until it ends.
    locked: Set,
    /// Those of them that are in range, and at which it has survived everything so far.
    pub(super) intact: Set,
}

impl Heard {
    fn release(&mut self, stations: Set) {
        self.locked &= !stations;
        self.intact &= !stations;
    }
}

#[derive(Default)]
pub(super) struct Receivers {
    heard: Vec<Heard>,
    /// The stations at which some signal is present.
    pub(super) busy: Set,
    pub(super) sending: Set,
    /// Their latest lock has given no frame, and they have sent nothing since.
    pub(super) garbled: Set,
    /// Garbled stations that have lately become idle, and when their EIFS ends.
    deferring: Vec<(Time, Set)>,
}

impl Receivers {
    /// A signal begins. `survivors` tells at which of some stations one sender's signal survives
    /// another's.
    #[inline(always)]
    pub(super) fn begin(
        &mut self,
        (sender, now, end): (Seat, Time, Time),
        Section { senses, decodes, .. }: Section,
        survivors: impl Fn(Set, Seat, Seat) -> Set,
    ) {
        let listening = senses & !self.sending;
        let contested = listening & self.busy;
        let mut tuned = listening & !self.busy;
        let (mut intact, mut passed) = (tuned & decodes, 0);
        if contested != 0 {
            let (mut free, mut settling) = (contested, 0);
            for other in &self.heard {
                free &= !other.locked;
                settling |= if now < other.settles { other.tuned } else { 0 };
            }
            let mut stands_out = contested & decodes & (free | settling);
            for other in &self.heard {
                if stands_out & other.senses != 0 {
                    let both = stands_out & other.senses;
                    stands_out ^= both ^ survivors(both, sender, other.sender);
                }
            }
            tuned |= free | stands_out;
            intact |= stands_out;
            for other in &mut self.heard {
                other.release(stands_out);
                // Where the locked frame does not survive, both are lost, and the collision holds
                // the receiver until the later one ends.
                let outlasts = end > other.end;
                let at_stake = contested & if outlasts { other.locked } else { other.intact };
                if at_stake != 0 {
                    let lost = at_stake ^ survivors(at_stake, other.sender, sender);
                    let taken = if outlasts { lost } else { 0 };
                    other.intact &= !lost;
                    other.locked &= !taken;
                    passed |= taken;
                }
            }
        }
        self.busy |= senses;
        self.garbled |= tuned;
        let (settles, locked) = (now + DETECTION, tuned | passed);
        self.heard.push(Heard { sender, end, settles, senses, decodes, tuned, locked, intact });
    }

    /// Takes the signal of `sender` away. Returns it, and the stations that are idle as a result.
    #[inline(always)]
    pub(super) fn end(&mut self, sender: Seat) -> (Heard, Set) {
        let (mut place, mut busy) = (0, 0);
        for (at, signal) in self.heard.iter().enumerate() {
            let ends = signal.sender == sender;
            place = std::hint::select_unpredictable(ends, at, place);
            busy |= std::hint::select_unpredictable(ends, 0, signal.senses);
        }
        let idle = std::mem::replace(&mut self.busy, busy) & !busy;
        (self.heard.swap_remove(place), idle)
    }

    /// Those of the newly `idle` stations that are garbled defer `until` EIFS ends (9.2.3.4).
    #[inline]
    pub(super) fn defer(&mut self, idle: Set, now: Time, until: Time) {
        if self.deferring.len() == self.deferring.capacity() {
            self.make_room(now);
        }
        self.deferring.push((until, idle & self.garbled));
    }

    #[cold]
    fn make_room(&mut self, now: Time) {
        self.deferring.retain(|&(end, stations)| end > now && stations != 0);
        self.deferring.reserve(self.deferring.len() + 8);
    }

    /// When an idle station's EIFS ends, or some time in the past.
    #[inline]
    pub(super) fn defers_until(&self, station: Set) -> Time {
        if self.garbled & station == 0 {
            return Time::ZERO;
        }
        let own = self.deferring.iter().filter(|(_, stations)| stations & station != 0);
        own.map(|&(until, _)| until).max().unwrap_or(Time::ZERO)
    }

    #[inline]
    pub(super) fn begin_to_send(&mut self, station: Set) {
        self.reset(station);
        self.sending |= station;
    }

    /// A station forgets all frames. Their energy remains.
    #[inline]
    fn reset(&mut self, station: Set) {
        if self.busy & station != 0 {
            self.heard.iter_mut().for_each(|signal| signal.release(station));
        }
        self.garbled &= !station;
    }

    /// Takes a station out of the receivers of every signal that it hears.
    pub(super) fn deafen(&mut self, station: Set) {
        self.reset(station);
        self.heard.iter_mut().for_each(|signal| signal.decodes &= !station);
    }

    /// The signal of `sender` is broken off: it carries nothing, and now lasts until `end`.
    pub(super) fn cut(&mut self, sender: Seat, end: Time) {
        for signal in self.heard.iter_mut().filter(|signal| signal.sender == sender) {
            (signal.end, signal.decodes, signal.intact) = (end, 0, 0);
        }
    }

    pub(super) fn senders(&self) -> impl Iterator<Item = Seat> {
        self.heard.iter().map(|signal| signal.sender)
    }

    /// Takes over a station that changes seats, as do the senders that it hears.
    pub(super) fn adopt(&mut self, old: &Receivers, from: Seat, moved: impl Fn(Seat) -> Seat) {
        let seats @ (_, to) = (from, moved(from));
        carry(&mut self.busy, old.busy, seats);
        carry(&mut self.sending, old.sending, seats);
        carry(&mut self.garbled, old.garbled, seats);
        self.deferring.push((old.defers_until(from.alone()), to.alone()));
        for was in old.heard.iter().filter(|signal| signal.senses & from.alone() != 0) {
            let was = &Heard { sender: moved(was.sender), ..*was };
            let known = self.senders().position(|sender| sender == was.sender);
            let place = known.unwrap_or_else(|| {
                let none = Heard { senses: 0, decodes: 0, tuned: 0, locked: 0, intact: 0, ..*was };
                self.heard.push(none);
                self.heard.len() - 1
            });
            let signal = &mut self.heard[place];
            carry(&mut signal.senses, was.senses, seats);
            carry(&mut signal.decodes, was.decodes, seats);
            carry(&mut signal.tuned, was.tuned, seats);
            carry(&mut signal.locked, was.locked, seats);
            carry(&mut signal.intact, was.intact, seats);
        }
    }
}
