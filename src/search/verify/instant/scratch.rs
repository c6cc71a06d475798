//! Storage that is reused from one instant to the next.

use hashbrown::HashTable;

use crate::search::verify::memo::hash_of;
use crate::search::verify::state::{Busy, Choice, Flight};

#[derive(Default)]
#[allow(clippy::vec_box, reason = "the states are handed out and taken back, and are large")]
pub(in crate::search::verify) struct Scratch {
    visited: Vec<Box<Busy>>,
    /// The hash and the place of each of those.
    places: HashTable<(u64, usize)>,
    /// Kept for their memory.
    spare: Vec<Box<Busy>>,
    pub(super) flights: Vec<Flight>,
    pub(super) trail: Vec<Choice>,
    pub(super) passed: u32,
}

impl Scratch {
    /// A copy, which is to be given back.
    #[inline]
    pub(super) fn copy(&mut self, busy: &Busy) -> Box<Busy> {
        let Some(mut copy) = self.spare.pop() else { return fresh_copy(busy) };
        (*copy).clone_from(busy);
        copy
    }

    #[inline]
    pub(super) fn give_back(&mut self, copy: Box<Busy>) {
        self.spare.push(copy);
    }

    #[inline]
    pub(super) fn forget(&mut self) {
        if self.visited.is_empty() {
            return;
        }
        self.spare.append(&mut self.visited);
        // Clearing costs as much as the largest instant so far.
        if self.places.capacity() > 8_000 + 64 * self.places.len() {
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

    /// A rough figure.
    pub(super) fn bytes(&self) -> usize {
        self.visited.len() * (size_of::<Busy>() + 160)
    }
}

#[cold]
fn fresh_copy(busy: &Busy) -> Box<Busy> {
    Box::new(busy.clone())
}
