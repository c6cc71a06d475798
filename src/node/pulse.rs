//! Notices a protocol that never returns from an input. Nothing can interrupt it, but another
//! thread can say where it is.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI64, AtomicU32};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use crate::base::{NodeId, Time};

/// The input that one thread is giving. It has a cache line to itself, since each step writes it.
#[derive(Default)]
#[repr(align(128))]
pub(super) struct Pulse {
    /// Zero between inputs, and otherwise one more than the looks that this input has lasted.
    age: AtomicU32,
    node: AtomicU32,
    now: AtomicI64,
}

static PULSES: Mutex<Vec<Weak<Pulse>>> = Mutex::new(Vec::new());

thread_local! {
    static OWN: Arc<Pulse> = {
        let (pulse, mut all) = (Arc::default(), PULSES.lock().unwrap_or_else(PoisonError::into_inner));
        all.retain(|pulse| pulse.strong_count() > 0);
        all.push(Arc::downgrade(&pulse));
        pulse
    };
}

/// Ends an input when it is dropped, so that a panic does too.
pub(super) struct Beat<'a>(&'a Pulse);

impl Pulse {
    pub(super) fn of_this_thread() -> Arc<Pulse> {
        OWN.with(Arc::clone)
    }

    #[inline]
    pub(super) fn begin(&self, now: Time) -> Beat<'_> {
        self.now.store(now.as_nanos(), Relaxed);
        self.age.store(1, Relaxed);
        Beat(self)
    }

    fn look(&self, looks: u32) -> Option<(NodeId, Time)> {
        let age = self.age.fetch_update(Relaxed, Relaxed, |age| (age > 0).then(|| age + 1)).ok()?;
        let (node, now) = (self.node.load(Relaxed), self.now.load(Relaxed));
        (age >= looks).then_some((NodeId(node), Time::from_nanos(now)))
    }
}

impl Beat<'_> {
    /// The input goes to this node.
    #[inline]
    pub(super) fn visit(&self, node: NodeId) {
        self.0.node.store(node.0, Relaxed);
    }
}

impl Drop for Beat<'_> {
    #[inline]
    fn drop(&mut self) {
        self.0.age.store(0, Relaxed);
    }
}

/// Takes one look at every thread, and names an input that has lasted for this many looks.
pub(crate) fn stuck(looks: u32) -> Option<(NodeId, Time)> {
    let all = PULSES.lock().unwrap_or_else(PoisonError::into_inner);
    all.iter().find_map(|pulse| pulse.upgrade()?.look(looks))
}

/// The time of the latest input, in the thread that has come furthest.
pub(crate) fn furthest() -> Time {
    let all = PULSES.lock().unwrap_or_else(PoisonError::into_inner);
    let times = all.iter().filter_map(|pulse| Some(pulse.upgrade()?.now.load(Relaxed)));
    Time::from_nanos(times.max().unwrap_or(0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_one_long_input_is_stuck() {
        let (pulse, place) = (Pulse::default(), (NodeId(3), Time::from_nanos(7)));
        for _ in 0..3 {
            let _short = pulse.begin(place.1);
            assert_eq!([pulse.look(3), pulse.look(3)], [None; 2]);
        }
        assert_eq!([(); 3].map(|()| pulse.look(3)), [None; 3]);
        let long = pulse.begin(place.1);
        long.visit(place.0);
        assert_eq!([(); 3].map(|()| pulse.look(3)), [None, None, Some(place)]);
    }
}
