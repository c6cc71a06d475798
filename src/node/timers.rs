//! One node's pending timers.

use crate::base::Time;

/// Sorted by deadline and then by timer, so that equal sets compare equal.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Timers<T>(Vec<(Time, T)>);

impl<T: Copy + Ord> Timers<T> {
    pub(super) fn new() -> Timers<T> {
        Timers(Vec::new())
    }

    pub(super) fn set(&mut self, timer: T, deadline: Time) {
        self.cancel(timer);
        let at = self.0.partition_point(|&entry| entry < (deadline, timer));
        self.0.insert(at, (deadline, timer));
    }

    pub(super) fn cancel(&mut self, timer: T) {
        self.0.retain(|&(_, pending)| pending != timer);
    }

    pub(super) fn is_set(&self, timer: T) -> bool {
        self.0.iter().any(|&(_, pending)| pending == timer)
    }

    /// The timer in the given place, counted from the earliest.
    pub(super) fn get(&self, place: usize) -> Option<(Time, T)> {
        self.0.get(place).copied()
    }

    #[inline]
    pub(super) fn first_deadline(&self) -> Time {
        self.0.first().map_or(Time::NEVER, |&(deadline, _)| deadline)
    }

    pub(super) fn take(&mut self, place: usize) -> T {
        self.0.remove(place).1
    }

    pub(super) fn deadlines_mut(&mut self) -> impl Iterator<Item = &mut Time> {
        self.0.iter_mut().map(|(deadline, _)| deadline)
    }
}
