//! Storage that is reused from one instant to the next.

use hashbrown::HashTable;
use rustc_hash::FxHashSet;

use super::Visitor;
use super::plots::Plots;
use super::rounds::Point;
use crate::search::verify::memo::hash_of;
use crate::search::verify::state::{Busy, Choice};

/// How many states within instants pass between two looks at the budget.
const STRIDE: u32 = 1 << 15;

#[derive(Default)]
#[allow(clippy::vec_box, reason = "the states are handed out and taken back, and are large")]
pub(in crate::search::verify) struct Scratch {
    visited: Vec<Box<Busy>>,
    /// The hash and the place of each of those.
    places: HashTable<(u64, usize)>,
    /// Kept for their memory.
    spare: Vec<Box<Busy>>,
    pub(super) trail: Vec<Choice>,
    /// Where whole rounds have begun.
    pub(super) points: FxHashSet<Point>,
    pub(super) plots: Plots,
    passed: u32,
}

impl Scratch {
    /// A copy, which is to be given back.
    #[inline]
    pub(super) fn copy(&mut self, busy: &Busy) -> Box<Busy> {
        let Some(mut copy) = self.spare.pop() else { return fresh_copy(busy) };
        copy.imitate(busy);
        copy
    }

    #[inline]
    pub(super) fn give_back(&mut self, copy: Box<Busy>) {
        self.spare.push(copy);
    }

    #[inline]
    pub(super) fn forget(&mut self) {
        // Clearing a table costs as much as the largest instant so far.
        let oversized = |capacity, len| capacity > 8_000 + 64 * len;
        if oversized(self.points.capacity(), self.points.len()) {
            self.points = FxHashSet::default();
        }
        self.points.clear();
        if self.visited.is_empty() {
            return;
        }
        self.spare.append(&mut self.visited);
        if oversized(self.places.capacity(), self.places.len()) {
            (self.visited, self.places) = Default::default();
            self.spare.truncate(500);
        }
        self.places.clear();
    }

    pub(super) fn first_visit(&mut self, busy: &Busy) -> bool {
        let hash = hash_of(busy);
        let same = |&(known, at): &(u64, usize)| known == hash && *self.visited[at] == *busy;
        let first = self.places.find(hash, same).is_none();
        if first {
            self.places.insert_unique(hash, (hash, self.visited.len()), |entry| entry.0);
            let copy = self.copy(busy);
            self.visited.push(copy);
        }
        first
    }

    /// Counts a state, and now and then asks the visitor whether to go on.
    #[inline]
    pub(super) fn carry_on(&mut self, visitor: &mut (impl Visitor + ?Sized)) -> bool {
        self.passed = self.passed.wrapping_add(1);
        !self.passed.is_multiple_of(STRIDE) || visitor.carry_on(self.bytes())
    }

    /// A rough figure.
    fn bytes(&self) -> usize {
        self.visited.len() * (size_of::<Busy>() + 160)
            + self.points.capacity() * size_of::<Point>()
            + self.plots.bytes()
    }
}

#[cold]
fn fresh_copy(busy: &Busy) -> Box<Busy> {
    Box::new(busy.clone())
}
