//! The countdowns of one block's stations (9.2.5.2), each kept as the time at which it will end.
//!
//! The loops here run for dozens of stations a frame, so they count in bare nanoseconds, and select
//! values where they could branch.

use std::hint::select_unpredictable as select;

use super::seating::{PLACES, Seat, Set, carry};
use super::timing::{DETECTION, DIFS, SLOT};
use crate::base::{Time, bits, prefetch, singles};

#[derive(Clone, Copy, Default)]
struct Count {
    /// When it reaches zero, unless it is frozen.
    due: i64,
    /// How long its slots take, as of when it was last drawn or frozen.
    left: i64,
    /// DIFS after the network allocation vector, until which others have reserved the medium.
    allowed: i64,
}

pub(super) struct Countdowns {
    counts: [Count; PLACES],
    frozen: Set,
    /// The counts that the next signal may freeze. The others are frozen, or about to end or over.
    running: Set,
    /// A frame waits for these counts. One with no frame behind it needs no event.
    pub(super) contending: Set,
    /// The block's one live event. It is never later than [`Countdowns::first_due`].
    pub(super) alarm: Time,
}

impl Default for Countdowns {
    fn default() -> Countdowns {
        let counts = [Count::default(); PLACES];
        Countdowns { counts, frozen: 0, running: 0, contending: 0, alarm: Time::NEVER }
    }
}

impl Countdowns {
    /// When a count reaches zero: in the past if it has, and [`Time::NEVER`] while it is frozen.
    #[inline]
    pub(super) fn due(&self, seat: Seat) -> Time {
        let due = Time::from_nanos(self.counts[seat.place()].due);
        select(self.frozen & seat.alone() != 0, Time::NEVER, due)
    }

    /// When the first frame is to go out.
    #[inline]
    pub(super) fn first_due(&self) -> Time {
        let dues = bits(self.contending & !self.frozen).map(|place| self.counts[place].due);
        Time::from_nanos(dues.fold(i64::MAX, i64::min))
    }

    /// The stations whose frames are to go out `now`.
    #[inline]
    pub(super) fn due_at(&self, now: Time) -> Set {
        let ends =
            |(place, one): (usize, Set)| select(self.counts[place].due == now.as_nanos(), one, 0);
        singles(self.contending & !self.frozen).map(ends).fold(0, |all, one| all | one)
    }

    #[inline]
    pub(super) fn expect(&self, seat: Seat) {
        prefetch(&self.counts[seat.place()]);
        self.expect_sets();
    }

    #[inline]
    pub(super) fn expect_sets(&self) {
        prefetch(&self.frozen);
        prefetch(&self.alarm);
    }

    /// Sets a new count, frozen.
    #[inline]
    pub(super) fn load(&mut self, seat: Seat, slots: u32) {
        self.counts[seat.place()].left = SLOT.as_nanos() * i64::from(slots);
        self.frozen |= seat.alone();
        self.running &= !seat.alone();
    }

    /// A signal begins at these stations. It stops their counts, after the slots that end before
    /// it is noticed. A count that has ended by then is not held up.
    #[inline]
    pub(super) fn freeze(&mut self, stations: Set, now: Time) {
        const LENGTH: i64 = SLOT.as_nanos();
        let (slot_before, mut frozen) = ((now + DETECTION).as_nanos() - LENGTH, self.frozen);
        for (place, station) in singles(stations & self.running) {
            let count = &mut self.counts[place];
            let ahead = count.due - slot_before;
            // Even the largest window fits in 32 bits, which divide faster.
            count.left = (ahead.min(count.left) as u32 / LENGTH as u32 * LENGTH as u32).into();
            frozen |= select(ahead >= LENGTH, station, 0);
        }
        self.frozen = frozen;
        self.running &= !stations;
    }

    /// Lets the frozen counts of these stations go on from `clear`, or from DIFS after the NAV.
    /// Returns when the first of their frames is to go out.
    #[inline]
    pub(super) fn resume(&mut self, stations: Set, clear: impl Fn(usize) -> Time) -> Time {
        let (resumed, mut first) = (stations & self.frozen, i64::MAX);
        for place in bits(resumed) {
            let count = &mut self.counts[place];
            count.due = clear(place).as_nanos().max(count.allowed) + count.left;
            first = first.min(select(self.contending >> place & 1 != 0, count.due, i64::MAX));
        }
        self.frozen ^= resumed;
        self.running |= resumed;
        Time::from_nanos(first)
    }

    /// Lets one frozen count go on from `clear`, or from DIFS after the NAV.
    #[inline]
    pub(super) fn start(&mut self, seat: Seat, clear: Time) {
        let count = &mut self.counts[seat.place()];
        count.due = clear.as_nanos().max(count.allowed) + count.left;
        self.frozen &= !seat.alone();
        self.running |= seat.alone();
    }

    /// Lengthens NAVs (9.2.5.4). It follows a frame, so the counts are frozen and need not move.
    #[inline]
    pub(super) fn reserve(&mut self, stations: Set, until: Time) {
        let allowed = (until + DIFS).as_nanos();
        for place in bits(stations) {
            self.counts[place].allowed = self.counts[place].allowed.max(allowed);
        }
    }

    pub(super) fn is_reserved(&self, seat: Seat, now: Time) -> bool {
        (now + DIFS).as_nanos() < self.counts[seat.place()].allowed
    }

    /// A station forgets its count and its NAV.
    pub(super) fn clear(&mut self, seat: Seat) {
        self.counts[seat.place()] = Count::default();
        for set in [&mut self.frozen, &mut self.running, &mut self.contending] {
            *set &= !seat.alone();
        }
    }

    /// Takes over a station that changes seats.
    pub(super) fn adopt(&mut self, old: &Countdowns, seats @ (from, to): (Seat, Seat)) {
        self.counts[to.place()] = old.counts[from.place()];
        carry(&mut self.frozen, old.frozen, seats);
        carry(&mut self.running, old.running, seats);
        carry(&mut self.contending, old.contending, seats);
    }
}
