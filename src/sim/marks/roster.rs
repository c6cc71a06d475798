//! Gives a place to each node that has had to do with a packet, in a network too large to give one
//! to every node.

use crate::base::NodeId;

const EMPTY: u32 = u32::MAX;
const FEWEST_SLOTS: usize = 64;

#[derive(Debug, Default)]
pub(super) struct Roster {
    /// By place.
    pub(super) nodes: Vec<NodeId>,
    /// The places, hashed by node, with linear probing. It is at most half full. A packet may wait
    /// long before it is on the move, so this is borrowed only when it is first needed.
    index: Vec<u32>,
}

/// The indexes that are not lent out.
#[derive(Debug, Default)]
pub(in crate::sim) struct Indexes(Vec<Vec<u32>>);

impl Roster {
    /// Makes the roster searchable.
    #[inline]
    pub(super) fn borrow_index(&mut self, indexes: &mut Indexes) {
        if self.index.is_empty() {
            self.index = indexes.0.pop().unwrap_or_default();
            self.fill_index();
        }
    }

    #[inline]
    pub(super) fn return_index(&mut self, indexes: &mut Indexes) {
        if !self.index.is_empty() {
            indexes.0.push(std::mem::take(&mut self.index));
        }
    }

    #[inline(never)]
    fn fill_index(&mut self) {
        let slots = (2 * self.nodes.len() + 2).next_power_of_two().max(FEWEST_SLOTS);
        self.index.resize(slots, EMPTY);
        let index = &mut self.index[..slots];
        index.fill(EMPTY);
        for (place, &node) in self.nodes.iter().enumerate() {
            let mut slot = first_slot(node, slots);
            while index[slot] != EMPTY {
                slot = (slot + 1) & (slots - 1);
            }
            index[slot] = place as u32;
        }
    }

    /// The node's place, or else the slot of the index that is free for it.
    #[inline]
    pub(super) fn find(&self, node: NodeId) -> Result<usize, usize> {
        let mut slot = first_slot(node, self.index.len());
        loop {
            let place = self.index[slot] as usize;
            match self.nodes.get(place) {
                Some(&known) if known == node => return Ok(place),
                Some(_) => slot = (slot + 1) & (self.index.len() - 1),
                None => return Err(slot),
            }
        }
    }

    /// Gives a place to a node for which this slot is free.
    pub(super) fn add(&mut self, node: NodeId, slot: usize) -> usize {
        self.index[slot] = self.nodes.len() as u32;
        self.nodes.push(node);
        if 2 * self.nodes.len() > self.index.len() {
            self.fill_index();
        }
        self.nodes.len() - 1
    }
}

/// Fibonacci hashing, under which neighbouring ids seldom collide.
#[inline]
fn first_slot(node: NodeId, slots: usize) -> usize {
    ((u64::from(node.0.wrapping_mul(0x9e37_79b9)) * slots as u64) >> 32) as usize
}
