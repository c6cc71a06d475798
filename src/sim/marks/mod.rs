//! What each node has had to do with one packet.
//!
//! Each node has a place, and each fact is one bit a place, so a frame's receivers are booked
//! together. With up to 64 nodes a node's place is its id. Beyond that a roster gives the places.

mod pile;
mod roster;
mod row;

pub(super) use self::pile::{Pile, Stowed};
use self::roster::Roster;
use self::row::{PLACES, Row};
use super::causes::Cause;
use crate::base::{Crowd, NodeId, bits};

/// What properties count of a node's dealings with a packet.
#[derive(Clone, Copy, Debug)]
pub(super) enum Handling {
    Delivery,
    Relay,
}

impl Handling {
    /// The counts of a node that has done nothing else.
    #[inline]
    pub(super) fn once(self) -> [u8; 2] {
        match self {
            Handling::Delivery => [1, 0],
            Handling::Relay => [0, 1],
        }
    }
}

/// How often a node has done each [`Handling`], and in which of its lives. None is 0.
#[derive(Clone, Copy, Debug, Default)]
struct Handled {
    life: u32,
    counts: [u8; 2],
}

/// What a small network needs comes first, so that it lies together.
#[derive(Debug, Default)]
#[repr(C)]
pub(super) struct Marks {
    first: Row,
    /// Whether the network has more than 64 nodes, and so needs `more` and the `roster`.
    large: bool,
    /// By place: the counts that one bit cannot hold, being higher or of a later life.
    repeats: Vec<Handled>,
    /// The rows after the first.
    more: Vec<Row>,
    roster: Roster,
}

impl Marks {
    /// For a network of so many nodes. Call [`reset`](Self::reset) next.
    pub(super) fn new(nodes: usize) -> Marks {
        Marks { large: nodes > PLACES, ..Marks::default() }
    }

    /// Starts again with these receivers, which are in order and all reachable. In a large network
    /// they must be listed.
    #[inline]
    pub(super) fn reset(&mut self, receivers: Crowd<'_>) {
        self.repeats.clear();
        let places = if self.large { self.enrol(receivers.list) } else { receivers.as_word() };
        self.first = Row::new(places);
    }

    /// Gives the receivers the first places, and returns those of the first row.
    #[inline(never)]
    fn enrol(&mut self, receivers: &[NodeId]) -> u64 {
        self.roster.reset(receivers);
        let from = |start: usize| !u64::MAX.unbounded_shl((receivers.len() - start) as u32);
        self.more.clear();
        for row in 1..receivers.len().div_ceil(PLACES) {
            self.more.push(Row::new(from(row * PLACES)));
        }
        from(0)
    }

    #[inline]
    fn rows(&self) -> usize {
        if self.large { 1 + self.more.len() } else { 1 }
    }

    #[inline]
    fn row(&self, index: usize) -> &Row {
        if index == 0 { &self.first } else { &self.more[index - 1] }
    }

    #[inline]
    fn row_mut(&mut self, index: usize) -> &mut Row {
        if index == 0 { &mut self.first } else { &mut self.more[index - 1] }
    }

    #[inline]
    fn node(&self, row: usize, place: usize) -> NodeId {
        if self.large { self.roster.nodes[row * PLACES + place] } else { NodeId::from_index(place) }
    }

    /// Gives their final cause to those of some places for which `cause` has one, and returns them.
    #[inline(never)]
    fn rule(
        &mut self,
        (row, places): (usize, u64),
        cause: impl Fn(&Marks, NodeId) -> Option<Cause>,
    ) -> u64 {
        let mut ruled = 0;
        for place in bits(places) {
            if let Some(cause) = cause(self, self.node(row, place)) {
                self.row_mut(row).causes.set(1 << place, cause);
                ruled |= 1 << place;
            }
        }
        ruled
    }

    /// Rules out the receivers for which `obstacle` has a cause, and returns how many they are.
    pub(super) fn rule_out(&mut self, obstacle: impl Fn(NodeId) -> Option<Cause>) -> usize {
        let mut count = 0;
        for row in 0..self.rows() {
            let unreachable = self.rule((row, self.row(row).receivers), |_, node| obstacle(node));
            self.row_mut(row).reachable ^= unreachable;
            count += unreachable.count_ones() as usize;
        }
        count
    }

    /// The node's place, which it is given if need be.
    #[inline]
    fn place(&mut self, node: NodeId) -> usize {
        match self.large {
            true => self.roster.find(node).unwrap_or_else(|slot| self.add(node, slot)),
            false => node.index() % PLACES,
        }
    }

    #[inline(never)]
    fn add(&mut self, node: NodeId, slot: usize) -> usize {
        let place = self.roster.add(node, slot);
        if place / PLACES == self.rows() {
            self.more.push(Row::default());
        }
        place
    }

    /// The node's row, and its bit in that.
    #[inline(always)]
    fn locate(&mut self, node: NodeId) -> (&mut Row, u64) {
        let place = self.place(node);
        (self.row_mut(place / PLACES), 1 << (place % PLACES))
    }

    /// Shows `visit` the places of some nodes, a row at a time.
    #[inline]
    pub(super) fn visit(&mut self, nodes: Crowd<'_>, mut visit: impl FnMut(&mut Row, u64)) {
        let (places, list) = match self.large {
            true => self.roster.find_in_order(nodes.list),
            false => (nodes.as_word(), &[][..]),
        };
        visit(&mut self.first, places);
        if self.large && (nodes.word != 0 || !list.is_empty()) {
            self.visit_each(Crowd { list, ..nodes }.iter(), visit);
        }
    }

    #[inline(never)]
    pub(super) fn visit_each(
        &mut self,
        nodes: impl Iterator<Item = NodeId>,
        mut visit: impl FnMut(&mut Row, u64),
    ) {
        let (mut row, mut places) = (0, 0);
        for node in nodes {
            let place = self.place(node);
            if place / PLACES != row {
                visit(self.row_mut(row), places);
                (row, places) = (place / PLACES, 0);
            }
            places |= 1 << (place % PLACES);
        }
        visit(self.row_mut(row), places);
    }

    #[inline]
    pub(super) fn note_transmission(&mut self, node: NodeId) {
        let (row, bit) = self.locate(node);
        row.transmitted |= bit;
    }

    pub(super) fn has_transmitted(&self, node: NodeId) -> bool {
        let place = if self.large { self.roster.find(node) } else { Ok(node.index()) };
        place.is_ok_and(|place| self.row(place / PLACES).transmitted >> (place % PLACES) & 1 != 0)
    }

    /// Replaces what kept the packet from getting to or past a node.
    pub(super) fn set_failure(&mut self, node: NodeId, cause: Cause) {
        let (row, bit) = self.locate(node);
        row.failures.set(bit, cause);
    }

    /// Notes a failure at those of some nodes that have neither had one nor sent the packet, and
    /// shows them in order.
    #[inline]
    pub(super) fn starve(&mut self, nodes: Crowd<'_>, cause: Cause, mut show: impl FnMut(NodeId)) {
        let starve = |row: &mut Row, places: u64| {
            let untouched = places & !(row.failures.places() | row.transmitted);
            row.failures.set(untouched, cause);
            untouched
        };
        if !self.large {
            return Crowd::of_word(starve(&mut self.first, nodes.as_word())).iter().for_each(show);
        }
        for node in nodes.iter() {
            let (row, bit) = self.locate(node);
            if starve(row, bit) != 0 {
                show(node);
            }
        }
    }

    /// Those nodes that are `wanted` at which the packet failed, and which never sent it.
    pub(super) fn starved(
        &self,
        wanted: impl Fn(NodeId) -> bool,
    ) -> impl Iterator<Item = (NodeId, Cause)> {
        let places = self.select(|row| row.failures.places() & !row.transmitted);
        let places = places.filter(move |&(node, ..)| wanted(node));
        places.filter_map(|(node, row, place)| Some((node, row.failures.get(place)?)))
    }

    /// Does the work of [`count`](Self::count) for several nodes at once, if it is plain that they all
    /// come to the same totals, none above 1. They must be in the lives that they had when the packet
    /// was sent.
    #[inline]
    pub(super) fn count_together(
        &mut self,
        nodes: Crowd<'_>,
        handling: Handling,
    ) -> Option<[u8; 2]> {
        let (this, other) = (handling as usize, 1 - handling as usize);
        let (handled, word) = (&mut self.first.handled, nodes.word);
        let (again, both) = (handled[this] & word, handled[other] & word);
        let plain = !self.large && nodes.list.is_empty() && self.repeats.is_empty();
        (plain && again == 0 && (both == 0 || both == word)).then(|| {
            handled[this] |= word;
            if both == 0 { handling.once() } else { [1, 1] }
        })
    }

    /// Counts a handling by a node, and returns its totals in this life, which is `reborn` if it
    /// began after the packet was sent.
    #[inline]
    pub(super) fn count(
        &mut self,
        node: NodeId,
        handling: Handling,
        (life, reborn): (u32, bool),
    ) -> [u8; 2] {
        let place = self.place(node);
        let known = self.repeats.get(place).filter(|known| known.life == life).copied();
        let (handled, bit) = (&mut self.row_mut(place / PLACES).handled, 1 << (place % PLACES));
        let once = handled.map(|places| u8::from(places & bit != 0 && !reborn));
        let mut counts = known.map_or(once, |known| known.counts);
        handled[handling as usize] |= bit;
        counts[handling as usize] = counts[handling as usize].saturating_add(1);
        if reborn || counts.iter().any(|&count| count > 1) {
            self.repeats.resize(self.repeats.len().max(place + 1), Handled::default());
            self.repeats[place] = Handled { life, counts };
        }
        counts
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
        places.map(|(node, row, place)| (node, row.causes.get(place).unwrap_or(Cause::InFlight)))
    }

    /// Settles the cause for each of the [`missing`](Self::missing): the first that there is of its
    /// `excuse`, a failure at it, the `dead_end` and the `last_resort`. Then it adds all the
    /// [`losses`](Self::losses) to the `counts`.
    #[inline]
    pub(super) fn settle(
        &mut self,
        excuse: Option<impl Fn(NodeId) -> Option<Cause>>,
        (dead_end, last_resort): (Option<Cause>, impl Fn(&Marks, NodeId) -> Cause),
        mut counts: Option<&mut [u64; Cause::ALL.len()]>,
    ) {
        for index in 0..self.rows() {
            let Row { receivers, reachable, delivered, .. } = *self.row(index);
            let mut open = reachable & !delivered;
            if let Some(excuse) = &excuse {
                open ^= self.rule((index, open), |_, node| excuse(node));
            }
            let Row { failures, causes, .. } = self.row_mut(index);
            causes.copy(open, failures);
            open &= !failures.places();
            match dead_end {
                _ if open == 0 => {}
                Some(cause) => causes.set(open, cause),
                None => _ = self.rule((index, open), |marks, node| Some(last_resort(marks, node))),
            }
            if let Some(counts) = &mut counts {
                self.row(index).causes.tally(receivers & !delivered, counts);
            }
        }
    }

    fn select(
        &self,
        places: impl Fn(&Row) -> u64 + Clone,
    ) -> impl Iterator<Item = (NodeId, &Row, usize)> + Clone {
        (0..self.rows()).flat_map(move |index| {
            let row = self.row(index);
            bits(places(row)).map(move |place| (self.node(index, place), row, place))
        })
    }
}

#[cfg(test)]
mod tests;
