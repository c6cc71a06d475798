//! A queue of future events.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Time;

/// Events in order of time, and then of the number that stands for each. The two are one integer,
/// which the heap compares without branching.
#[derive(Clone, Debug)]
pub(crate) struct Agenda {
    heap: BinaryHeap<Reverse<i128>>,
    next: Time,
}

fn entry(at: Time, event: u64) -> Reverse<i128> {
    Reverse(i128::from(at.as_nanos()) << 64 | i128::from(event))
}

impl Default for Agenda {
    fn default() -> Agenda {
        Agenda { heap: BinaryHeap::new(), next: Time::NEVER }
    }
}

impl Agenda {
    /// When the first event is due, or [`Time::NEVER`].
    #[inline]
    pub(crate) fn next(&self) -> Time {
        self.next
    }

    #[inline]
    pub(crate) fn first(&self) -> Option<u64> {
        self.heap.peek().map(|first| first.0 as u64)
    }

    #[inline]
    pub(crate) fn push(&mut self, at: Time, event: u64) {
        self.heap.push(entry(at, event));
        self.next = self.next.min(at);
    }

    #[inline]
    pub(crate) fn pop(&mut self) -> Option<u64> {
        let first = self.heap.pop()?;
        self.look_ahead();
        Some(first.0 as u64)
    }

    /// Moves the first event to another time, or takes it out if that is [`Time::NEVER`].
    #[inline]
    pub(crate) fn postpone(&mut self, to: Time) {
        if to == Time::NEVER {
            self.heap.pop();
        } else if let Some(mut first) = self.heap.peek_mut() {
            *first = entry(to, first.0 as u64);
        }
        self.look_ahead();
    }

    #[inline]
    fn look_ahead(&mut self) {
        let time = |first: &Reverse<i128>| Time::from_nanos((first.0 >> 64) as i64);
        self.next = self.heap.peek().map_or(Time::NEVER, time);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn events_come_by_time_and_then_by_number() {
        let mut agenda = Agenda::default();
        for (at, event) in [(5, u64::MAX), (5, 2), (1, 7), (-3, 9), (6, 0)] {
            agenda.push(Time::from_nanos(at), event);
        }
        agenda.postpone(Time::from_nanos(5));
        agenda.postpone(Time::NEVER);
        let order = std::iter::from_fn(|| Some((agenda.next().as_nanos(), agenda.pop()?)));
        assert_eq!(order.collect::<Vec<_>>(), [(5, 2), (5, 9), (5, u64::MAX), (6, 0)]);
        assert_eq!(agenda.next(), Time::NEVER);
    }
}
