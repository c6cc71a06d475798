//! The countdowns of one block's stations (9.2.5.2), each kept as the time at which it will end.
//!
//! The loops here run for dozens of stations a frame, so they count in bare nanoseconds, and select
//! values where they could branch.

use std::hint::select_unpredictable as select;

use super::seating::{PLACES, Seat, Set, carry};
use super::timing::{DETECTION, DIFS, SLOT};
use crate::base::{Time, bits, singles};

/// Stands in for the NAVs of a block in which all have run out.
static UNRESERVED: [i64; PLACES] = [0; PLACES];

/// Each part of the counts has its own list, since the closer they lie the more stay in the cache.
#[repr(C)]
pub(super) struct Countdowns {
    frozen: Set,
    /// The counts that the next signal may freeze. The others are frozen, or about to end or over.
    running: Set,
    /// A frame waits for these counts. One with no frame behind it needs no event.
    pub(super) contending: Set,
    /// The block's one live event. It is never later than [`Countdowns::first_due`].
    pub(super) alarm: Time,
    /// The latest of `allowed`, or later.
    all_allowed: i64,
    /// When a count reaches zero, unless it is frozen.
    due: [i64; PLACES],
    /// How long its slots take, as of when it was last drawn or frozen. Even the largest window fits.
    left: [u32; PLACES],
    /// DIFS after the network allocation vector, until which others have reserved the medium.
    allowed: [i64; PLACES],
}

impl Default for Countdowns {
    fn default() -> Countdowns {
        Countdowns {
            frozen: 0,
            running: 0,
            contending: 0,
            alarm: Time::NEVER,
            all_allowed: 0,
            due: [0; PLACES],
            left: [0; PLACES],
            allowed: [0; PLACES],
        }
    }
}

impl Countdowns {
    /// When a count reaches zero: in the past if it has, and [`Time::NEVER`] while it is frozen.
    #[inline]
    pub(super) fn due(&self, seat: Seat) -> Time {
        let due = Time::from_nanos(self.due[seat.place()]);
        select(self.frozen & seat.alone() != 0, Time::NEVER, due)
    }

    /// When the first frame is to go out.
    #[inline]
    pub(super) fn first_due(&self) -> Time {
        let dues = bits(self.contending & !self.frozen).map(|place| self.due[place]);
        Time::from_nanos(dues.fold(i64::MAX, i64::min))
    }

    /// The stations whose frames are to go out `now`.
    #[inline]
    pub(super) fn due_at(&self, now: Time) -> Set {
        let ends = |(place, one): (usize, Set)| select(self.due[place] == now.as_nanos(), one, 0);
        singles(self.contending & !self.frozen).map(ends).fold(0, |all, one| all | one)
    }

    /// Sets a new count, frozen.
    #[inline]
    pub(super) fn load(&mut self, seat: Seat, slots: u32) {
        self.left[seat.place()] = SLOT.as_nanos() as u32 * slots;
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
            let (ahead, left) = (self.due[place] - slot_before, &mut self.left[place]);
            *left = ahead.min((*left).into()) as u32 / LENGTH as u32 * LENGTH as u32;
            frozen |= select(ahead >= LENGTH, station, 0);
        }
        self.frozen = frozen;
        self.running &= !stations;
    }

    /// Lets the frozen counts of these stations go on from `clear`, or from DIFS after the NAV.
    /// Returns when the first of their frames is to go out.
    #[inline]
    pub(super) fn resume(
        &mut self,
        stations: Set,
        now: Time,
        clear: impl Fn(usize) -> Time,
    ) -> Time {
        let (resumed, mut first) = (stations & self.frozen, i64::MAX);
        let allowed = select(self.all_allowed > now.as_nanos(), &self.allowed, &UNRESERVED);
        for place in bits(resumed) {
            let due = clear(place).as_nanos().max(allowed[place]) + i64::from(self.left[place]);
            self.due[place] = due;
            first = first.min(select(self.contending >> place & 1 != 0, due, i64::MAX));
        }
        self.frozen ^= resumed;
        self.running |= resumed;
        Time::from_nanos(first)
    }

    /// Lets one frozen count go on from `clear`, or from DIFS after the NAV.
    #[inline]
    pub(super) fn start(&mut self, seat: Seat, clear: Time) {
        let (place, clear) = (seat.place(), clear.as_nanos());
        let allowed = select(self.all_allowed > clear, &self.allowed, &UNRESERVED);
        self.due[place] = clear.max(allowed[place]) + i64::from(self.left[place]);
        self.frozen &= !seat.alone();
        self.running |= seat.alone();
    }

    /// Lengthens NAVs (9.2.5.4). It follows a frame, so the counts are frozen and need not move.
    #[inline]
    pub(super) fn reserve(&mut self, stations: Set, until: Time) {
        let allowed = (until + DIFS).as_nanos();
        self.all_allowed = self.all_allowed.max(allowed);
        for place in bits(stations) {
            self.allowed[place] = self.allowed[place].max(allowed);
        }
    }

    pub(super) fn is_reserved(&self, seat: Seat, now: Time) -> bool {
        (now + DIFS).as_nanos() < self.allowed[seat.place()]
    }

    /// A station forgets its count and its NAV.
    pub(super) fn clear(&mut self, seat: Seat) {
        let place = seat.place();
        (self.due[place], self.left[place], self.allowed[place]) = (0, 0, 0);
        for set in [&mut self.frozen, &mut self.running, &mut self.contending] {
            *set &= !seat.alone();
        }
    }

    /// Takes over a station that changes seats.
    pub(super) fn adopt(&mut self, old: &Countdowns, seats @ (from, to): (Seat, Seat)) {
        self.due[to.place()] = old.due[from.place()];
        self.left[to.place()] = old.left[from.place()];
        self.allowed[to.place()] = old.allowed[from.place()];
        self.all_allowed = self.all_allowed.max(old.all_allowed);
        carry(&mut self.frozen, old.frozen, seats);
        carry(&mut self.running, old.running, seats);
        carry(&mut self.contending, old.contending, seats);
    }
}
