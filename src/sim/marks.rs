//! What each node has had to do with one packet.
//!
//! Each node has a place, and each fact is one bit a place, so a frame's receivers are booked
//! together. With up to 64 nodes a node's place is its id. Beyond that a roster gives the places.

use std::ops::Range;

use super::causes::Cause;
use super::roster::{Indexes, Roster};
use crate::base::{NodeId, bits};

const PLACES: usize = 64;

/// The facts about 64 places.
#[derive(Clone, Copy, Debug)]
pub(super) struct Row {
    pub(super) receivers: u64,
    /// The receivers to which a path led when the packet was sent.
    pub(super) reachable: u64,
    pub(super) delivered: u64,
    /// Those that put the packet on the air.
    transmitted: u64,
    /// Those that have an entry in `failures`: what kept the packet from getting to or past them.
    failed: u64,
    /// Those that have an entry in `causes`: the final word on a receiver that lacks the packet.
    settled: u64,
    failures: [Cause; PLACES],
    causes: [Cause; PLACES],
}

impl Row {
    const BLANK: Row = Row {
        receivers: 0,
        reachable: 0,
        delivered: 0,
        transmitted: 0,
        failed: 0,
        settled: 0,
        failures: [Cause::InFlight; PLACES],
        causes: [Cause::InFlight; PLACES],
    };

    /// Notes a failure at those of some places that have had none.
    #[inline]
    pub(super) fn fail(&mut self, places: u64, cause: Cause) {
        bits(places & !self.failed).for_each(|place| self.failures[place] = cause);
        self.failed |= places;
    }

    #[inline]
    fn failure(&self, place: usize) -> Option<Cause> {
        (self.failed >> place & 1 != 0).then_some(self.failures[place])
    }

    fn cause(&self, place: usize) -> Cause {
        if self.settled >> place & 1 != 0 { self.causes[place] } else { Cause::InFlight }
    }
}

/// How often a node has delivered and sent a packet, in which of its lives. The first is 1.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Handled {
    pub(super) life: u32,
    pub(super) counts: [u8; 2],
}

#[derive(Debug)]
pub(super) struct Marks {
    rows: Vec<Row>,
    roster: Option<Roster>,
    /// By place, and only as far as a property has asked.
    handled: Vec<Handled>,
}

impl Marks {
    /// For a network of so many nodes. Call [`reset`](Self::reset) next.
    pub(super) fn new(nodes: usize) -> Marks {
        let roster = (nodes > PLACES).then(Roster::default);
        Marks { rows: vec![Row::BLANK], roster, handled: Vec::new() }
    }

    /// Starts again with these receivers, which are in order and all reachable. Returns how many
    /// they are.
    #[inline]
    pub(super) fn reset(&mut self, receivers: impl Iterator<Item = NodeId>) -> usize {
        self.handled.clear();
        self.rows.truncate(1);
        let (first, count) = match &mut self.roster {
            None => receivers.fold((0, 0), |(set, count), node| (set | alone(node), count + 1)),
            Some(Roster { nodes, .. }) => {
                nodes.clear();
                nodes.extend(receivers);
                let all = |count: usize| if count < PLACES { (1 << count) - 1 } else { u64::MAX };
                for start in (PLACES..nodes.len()).step_by(PLACES) {
                    let receivers = all(nodes.len() - start);
                    self.rows.push(Row { receivers, reachable: receivers, ..Row::BLANK });
                }
                (all(nodes.len()), nodes.len())
            }
        };
        let row = &mut self.rows[0];
        (row.receivers, row.reachable) = (first, first);
        (row.delivered, row.transmitted, row.failed, row.settled) = (0, 0, 0, 0);
        count
    }

    /// Rules out the receivers for which `obstacle` has a cause, and returns how many they are.
    pub(super) fn rule_out(&mut self, obstacle: impl Fn(NodeId) -> Option<Cause>) -> usize {
        let mut count = 0;
        for (index, row) in self.rows.iter_mut().enumerate() {
            for place in bits(row.receivers) {
                if let Some(cause) = obstacle(node_in(&self.roster, index * PLACES + place)) {
                    row.reachable ^= 1 << place;
                    row.settled |= 1 << place;
                    row.causes[place] = cause;
                    count += 1;
                }
            }
        }
        count
    }

    /// Makes the marks searchable by node.
    #[inline]
    pub(super) fn borrow_index(&mut self, indexes: &mut Indexes) {
        if let Some(roster) = &mut self.roster {
            roster.borrow_index(indexes);
        }
    }

    #[inline]
    pub(super) fn return_index(&mut self, indexes: &mut Indexes) {
        if let Some(roster) = &mut self.roster {
            roster.return_index(indexes);
        }
    }

    /// The node's place, which it is given if need be.
    #[inline]
    fn place(&mut self, node: NodeId) -> usize {
        let Some(roster) = &mut self.roster else { return node.index() % PLACES };
        roster.find(node).unwrap_or_else(|slot| {
            let place = roster.add(node, slot);
            if place / PLACES == self.rows.len() {
                self.rows.push(Row::BLANK);
            }
            place
        })
    }

    /// The node's row, and its place in that.
    #[inline]
    fn locate(&mut self, node: NodeId) -> (&mut Row, usize) {
        let place = self.place(node);
        (&mut self.rows[place / PLACES], place % PLACES)
    }

    /// Shows `visit` the places of some nodes, a row at a time.
    #[inline]
    pub(super) fn visit(
        &mut self,
        nodes: impl Iterator<Item = NodeId>,
        mut visit: impl FnMut(&mut Row, u64),
    ) {
        let (mut row, mut places) = (0, 0);
        if self.roster.is_none() {
            places = nodes.fold(0, |places, node| places | alone(node));
        } else {
            for node in nodes {
                let place = self.place(node);
                if place / PLACES != row {
                    visit(&mut self.rows[row], places);
                    (row, places) = (place / PLACES, 0);
                }
                places |= 1 << (place % PLACES);
            }
        }
        visit(&mut self.rows[row], places);
    }

    #[inline]
    pub(super) fn note_transmission(&mut self, node: NodeId) {
        let (row, place) = self.locate(node);
        row.transmitted |= 1 << place;
    }

    pub(super) fn has_transmitted(&self, node: NodeId) -> bool {
        let place = self.roster.as_ref().map_or(Ok(node.index() % PLACES), |all| all.find(node));
        place.is_ok_and(|place| self.rows[place / PLACES].transmitted >> (place % PLACES) & 1 != 0)
    }

    /// Replaces what kept the packet from getting to or past a node.
    pub(super) fn set_failure(&mut self, node: NodeId, cause: Cause) {
        let (row, place) = self.locate(node);
        row.failed |= 1 << place;
        row.failures[place] = cause;
    }

    /// Notes a failure at a node that has neither had one nor sent the packet, and returns whether
    /// it is such a node.
    #[inline]
    pub(super) fn starve(&mut self, node: NodeId, cause: Cause) -> bool {
        let (row, place) = self.locate(node);
        let untouched = !(row.failed | row.transmitted) & 1 << place;
        row.fail(untouched, cause);
        untouched != 0
    }

    /// The nodes at which the packet failed, and which never sent it.
    pub(super) fn starved(&self) -> impl Iterator<Item = (NodeId, Cause)> {
        let places = self.select(|row| row.failed & !row.transmitted);
        places.map(|(node, row, place)| (node, row.failures[place]))
    }

    #[inline]
    pub(super) fn handled(&mut self, node: NodeId) -> &mut Handled {
        let place = self.place(node);
        if place >= self.handled.len() {
            self.handled.resize((place + 1).next_multiple_of(16), Handled::default());
        }
        &mut self.handled[place]
    }

    pub(super) fn receivers(&self) -> impl Iterator<Item = NodeId> {
        self.select(|row| row.receivers).map(|(node, ..)| node)
    }

    /// The reachable receivers that lack the packet.
    pub(super) fn missing(&self) -> impl Iterator<Item = NodeId> + Clone {
        self.select(|row| row.reachable & !row.delivered).map(|(node, ..)| node)
    }

    /// All the receivers that lack the packet, and why.
    pub(super) fn losses(&self) -> impl Iterator<Item = (NodeId, Cause)> {
        let places = self.select(|row| row.receivers & !row.delivered);
        places.map(|(node, row, place)| (node, row.cause(place)))
    }

    /// Has `judge` settle the cause for each of the [`missing`](Self::missing), given any failure
    /// at that node, and shows `book` the cause of each of the [`losses`](Self::losses).
    #[inline]
    pub(super) fn settle(
        &mut self,
        judge: impl Fn(&Marks, NodeId, Option<Cause>) -> Cause,
        mut book: impl FnMut(Cause),
    ) {
        for index in 0..self.rows.len() {
            let Row { receivers, reachable, delivered, .. } = self.rows[index];
            for place in bits(reachable & !delivered) {
                let node = node_in(&self.roster, index * PLACES + place);
                let cause = judge(self, node, self.rows[index].failure(place));
                self.rows[index].causes[place] = cause;
                book(cause);
            }
            let row = &mut self.rows[index];
            row.settled |= reachable & !delivered;
            bits(receivers & !reachable & !delivered).for_each(|place| book(row.causes[place]));
        }
    }

    fn select(
        &self,
        places: fn(&Row) -> u64,
    ) -> impl Iterator<Item = (NodeId, &Row, usize)> + Clone {
        self.rows.iter().enumerate().flat_map(move |(index, row)| {
            bits(places(row))
                .map(move |place| (node_in(&self.roster, index * PLACES + place), row, place))
        })
    }
}

/// A node's bit, where its place is its id.
#[inline]
fn alone(node: NodeId) -> u64 {
    1 << (node.index() % PLACES)
}

#[inline]
fn node_in(roster: &Option<Roster>, place: usize) -> NodeId {
    roster.as_ref().map_or(NodeId::from_index(place), |roster| roster.nodes[place])
}

/// The marks of many packets, one after another.
#[derive(Debug, Default)]
pub(super) struct Pile {
    rows: Vec<Row>,
    nodes: Vec<NodeId>,
    handled: Vec<Handled>,
}

/// Where one packet's marks are in a [`Pile`].
#[derive(Clone, Debug)]
pub(super) struct Extent([Range<u32>; 3]);

impl Pile {
    #[inline]
    pub(super) fn push(&mut self, marks: &Marks) -> Extent {
        fn append<T: Copy>(pile: &mut Vec<T>, items: &[T]) -> Range<u32> {
            let start = pile.len() as u32;
            if !items.is_empty() {
                pile.extend_from_slice(items);
            }
            start..pile.len() as u32
        }
        let nodes = marks.roster.as_ref().map_or(&[][..], |roster| &roster.nodes);
        Extent([
            append(&mut self.rows, &marks.rows),
            append(&mut self.nodes, nodes),
            append(&mut self.handled, &marks.handled),
        ])
    }

    /// Replaces `marks`, which has no index.
    pub(super) fn read(&self, extent: &Extent, marks: &mut Marks) {
        let [rows, nodes, handled] =
            extent.0.clone().map(|part| part.start as usize..part.end as usize);
        self.rows[rows].clone_into(&mut marks.rows);
        self.handled[handled].clone_into(&mut marks.handled);
        if let Some(roster) = &mut marks.roster {
            self.nodes[nodes].clone_into(&mut roster.nodes);
        }
    }

    pub(super) fn clear(&mut self) {
        self.rows.clear();
        self.nodes.clear();
        self.handled.clear();
    }
}

#[cfg(test)]
mod tests {
    use std::collections::{BTreeMap, BTreeSet};

    use proptest::collection::{btree_set, vec};
    use proptest::prelude::*;

    use super::*;

    /// What to do, and to which nodes.
    type Step = (u8, Vec<u32>);

    fn networks() -> impl Strategy<Value = (u32, BTreeSet<u32>, Vec<Step>)> {
        prop::sample::select(&[9, 64, 65, 400][..]).prop_flat_map(|nodes: u32| {
            let receivers = btree_set(0..nodes, 0..nodes as usize / 2);
            (Just(nodes), receivers, vec((0..4u8, vec(0..nodes, 0..20)), 0..20))
        })
    }

    proptest! {
        #[test]
        fn they_agree_with_plain_sets((nodes, receivers, steps) in networks()) {
            let (mut marks, mut indexes) = (Marks::new(nodes as usize), Indexes::default());
            prop_assert_eq!(marks.reset(receivers.iter().copied().map(NodeId)), receivers.len());
            marks.rule_out(|node| (node.0 % 7 == 0).then_some(Cause::Partitioned));
            let (mut delivered, mut sent, mut failures) = (BTreeSet::new(), BTreeSet::new(), BTreeMap::new());
            for (step, ids) in steps {
                marks.borrow_index(&mut indexes);
                let some = ids.iter().copied().map(NodeId);
                if step == 0 {
                    marks.visit(some, |row, places| row.delivered |= places);
                    delivered.extend(ids);
                } else if step == 1 {
                    marks.visit(some, |row, places| row.fail(places, Cause::Collision));
                    ids.iter().for_each(|&id| _ = failures.entry(id).or_insert(Cause::Collision));
                } else if step == 2 {
                    some.for_each(|node| marks.set_failure(node, Cause::NoRoute));
                    failures.extend(ids.iter().map(|&id| (id, Cause::NoRoute)));
                } else {
                    some.for_each(|node| marks.note_transmission(node));
                    sent.extend(ids);
                    let mut pile = Pile::default();
                    let extent = [pile.push(&marks), pile.push(&marks)][1].clone();
                    marks = Marks::new(nodes as usize);
                    pile.read(&extent, &mut marks);
                }
            }
            marks.borrow_index(&mut indexes);
            let mut booked = 0;
            marks.settle(|_, _, failure| failure.unwrap_or(Cause::NotOnTree), |_| booked += 1);
            let cause = |id: u32| match id % 7 {
                0 => Cause::Partitioned,
                _ => failures.get(&id).copied().unwrap_or(Cause::NotOnTree),
            };
            let losses: Vec<_> = receivers.difference(&delivered).map(|&id| (NodeId(id), cause(id))).collect();
            prop_assert_eq!(booked, losses.len());
            prop_assert_eq!(marks.losses().collect::<Vec<_>>(), losses);
            prop_assert!((0..nodes).all(|id| marks.has_transmitted(NodeId(id)) == sent.contains(&id)));
            failures.retain(|id, _| !sent.contains(id));
            prop_assert_eq!(marks.starved().map(|(node, cause)| (node.0, cause)).collect::<BTreeMap<_, _>>(), failures);
        }
    }
}
