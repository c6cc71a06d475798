//! What each node has had to do with one packet.

use super::causes::Cause;
use crate::base::NodeId;

/// One node's dealings with one packet.
#[derive(Clone, Copy, Debug)]
pub(super) struct Mark {
    pub(super) node: NodeId,
    /// For a receiver, whether a path led to it when the packet was sent.
    pub(super) reachable: bool,
    pub(super) delivered: bool,
    /// Whether it put the packet on the air.
    pub(super) transmitted: bool,
    /// How often it has delivered and sent the packet in this life.
    pub(super) handled: [u8; 2],
    pub(super) life: u32,
    /// What kept the packet from it, or from getting past it.
    pub(super) failure: Option<Cause>,
    /// For a receiver that lacks the packet, the final word.
    pub(super) cause: Cause,
}

impl Mark {
    pub(super) fn new(node: NodeId) -> Mark {
        Mark {
            node,
            reachable: false,
            delivered: false,
            transmitted: false,
            handled: [0; 2],
            life: 0,
            failure: None,
            cause: Cause::InFlight,
        }
    }
}

const EMPTY: u32 = u32::MAX;
const SMALLEST_INDEX: usize = 64;

/// The marks of the packet's receivers, then those of other nodes.
///
/// They are searched by node only once the packet is on the move, which may be long after it was
/// sent. So the index is a separate table, which a packet borrows.
#[derive(Debug, Default)]
pub(super) struct Marks {
    list: Vec<Mark>,
    receivers: usize,
    /// Places in `list`, hashed by node, with linear probing. It is at most half full.
    index: Vec<u32>,
}

/// The indexes that are not lent out.
#[derive(Debug, Default)]
pub(super) struct Indexes(Vec<Vec<u32>>);

impl Marks {
    /// Starts again with these receivers.
    #[inline]
    pub(super) fn reset(&mut self, receivers: impl Iterator<Item = Mark>) {
        self.list.clear();
        self.list.extend(receivers);
        self.receivers = self.list.len();
    }

    pub(super) fn restore(&mut self, all: Vec<Mark>, receivers: usize) {
        (self.list, self.receivers) = (all, receivers);
    }

    pub(super) fn all(&self) -> &[Mark] {
        &self.list
    }

    pub(super) fn receivers(&self) -> &[Mark] {
        &self.list[..self.receivers]
    }

    pub(super) fn receiver_mut(&mut self, place: usize) -> &mut Mark {
        &mut self.list[place]
    }

    /// Makes the marks searchable by node.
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

    fn fill_index(&mut self) {
        let length = (2 * self.list.len() + 2).next_power_of_two().max(SMALLEST_INDEX);
        self.index.resize(length, EMPTY);
        let index = &mut self.index[..length];
        index.fill(EMPTY);
        for (place, mark) in self.list.iter().enumerate() {
            let mut slot = first_slot(mark.node, length);
            while index[slot] != EMPTY {
                slot = (slot + 1) & (length - 1);
            }
            index[slot] = place as u32;
        }
    }

    /// The node's place in the list, or else the slot of the index that is free for it.
    #[inline]
    fn place(&self, node: NodeId) -> Result<usize, usize> {
        let mut slot = first_slot(node, self.index.len());
        loop {
            let place = self.index[slot] as usize;
            match self.list.get(place) {
                Some(mark) if mark.node == node => return Ok(place),
                Some(_) => slot = (slot + 1) & (self.index.len() - 1),
                None => return Err(slot),
            }
        }
    }

    #[inline]
    pub(super) fn get(&self, node: NodeId) -> Option<&Mark> {
        self.place(node).ok().map(|place| &self.list[place])
    }

    /// The node's mark, if it is a receiver.
    #[inline]
    pub(super) fn of_receiver(&mut self, node: NodeId) -> Option<&mut Mark> {
        self.place(node).ok().filter(|&at| at < self.receivers).map(|at| &mut self.list[at])
    }

    /// The node's mark, made if need be, and whether it is a receiver.
    #[inline]
    pub(super) fn entry(&mut self, node: NodeId) -> (&mut Mark, bool) {
        let place = self.place(node).unwrap_or_else(|slot| self.add(node, slot));
        (&mut self.list[place], place < self.receivers)
    }

    fn add(&mut self, node: NodeId, slot: usize) -> usize {
        self.index[slot] = self.list.len() as u32;
        self.list.push(Mark::new(node));
        if 2 * self.list.len() > self.index.len() {
            self.fill_index();
        }
        self.list.len() - 1
    }
}

/// Fibonacci hashing, under which neighbouring ids seldom collide.
#[inline]
fn first_slot(node: NodeId, slots: usize) -> usize {
    ((u64::from(node.0.wrapping_mul(0x9e37_79b9)) * slots as u64) >> 32) as usize
}

#[cfg(test)]
mod tests {
    use std::collections::{BTreeMap, BTreeSet};

    use proptest::collection::{btree_set, vec};
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn it_is_a_map(receivers in btree_set(0..300u32, 0..50), visits in vec(0..300u32, 0..400)) {
            let (mut marks, mut indexes) = (Marks::default(), Indexes::default());
            marks.reset(receivers.iter().map(|&node| Mark::new(NodeId(node))));
            let mut map: BTreeMap<u32, u32> = receivers.iter().map(|&node| (node, 0)).collect();
            for node in visits {
                marks.borrow_index(&mut indexes);
                prop_assert_eq!(marks.get(NodeId(node)).map(|mark| mark.life), map.get(&node).copied());
                let (mark, receiver) = marks.entry(NodeId(node));
                prop_assert_eq!(receiver, BTreeSet::contains(&receivers, &node));
                mark.life += 1;
                *map.entry(node).or_default() += 1;
                if node % 50 == 0 {
                    marks.return_index(&mut indexes);
                }
            }
            prop_assert_eq!(marks.all().len(), map.len());
        }
    }
}
