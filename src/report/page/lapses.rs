//! The times at which one property's condition was false somewhere.

use crate::base::{Span, Time};

const MOST_LAPSES: usize = 2_000;

#[derive(Clone, Default)]
pub(super) struct Lapses {
    /// In order, and apart.
    spells: Vec<[Time; 2]>,
    /// Those that come this close are merged.
    pub(super) slack: Span,
}

impl Lapses {
    /// They come in the order of their ends.
    pub(super) fn add(&mut self, from: Time, until: Time) {
        self.merge([from, until]);
        while self.spells.len() > MOST_LAPSES {
            self.slack = Span::from_millis(1).max(self.slack * 2);
            std::mem::take(&mut self.spells).into_iter().for_each(|spell| self.merge(spell));
        }
    }

    fn merge(&mut self, [mut from, until]: [Time; 2]) {
        while let Some([earlier, _]) = self.spells.pop_if(|last| last[1] + self.slack >= from) {
            from = from.min(earlier);
        }
        self.spells.push([from, until]);
    }

    pub(super) fn seconds(&self) -> Vec<[f64; 2]> {
        self.spells.iter().map(|spell| spell.map(Time::as_secs_f64)).collect()
    }
}
