//! Stations sit in blocks of 64, so that one machine word says which of a block's stations are
//! busy, locked or counting, and one operation deals with them all.
//!
//! A signal costs in proportion to the blocks that it reaches. So neighbours are seated together,
//! and seated anew as they drift apart. Seats affect speed, never the result.

use std::num::NonZeroU64;

use smallvec::SmallVec;

use crate::base::{Crowd, NodeId, Time};
use crate::radio::Positions;
use crate::trace::LinkGraph;

/// The sets of a lone block are the words of crowds.
pub(super) const PLACES: usize = Crowd::WORD;

/// Some of a block's stations: one bit for each place.
pub(super) type Set = u64;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Seat(u32);

impl Seat {
    pub(super) fn block(self) -> usize {
        self.0 as usize / PLACES
    }

    pub(super) fn place(self) -> usize {
        self.0 as usize % PLACES
    }

    pub(super) fn alone(self) -> Set {
        1 << self.place()
    }
}

/// The stations of one block that a sender reaches.
#[derive(Clone, Copy, Default)]
pub(super) struct Section {
    pub(super) block: usize,
    /// Those that sense it, with the sender itself.
    pub(super) senses: Set,
    pub(super) decodes: Set,
}

/// Few signals reach more blocks than fit without a further allocation.
type Sections = SmallVec<[Section; 6]>;

/// Everyone whom a sender reaches.
#[derive(Default)]
pub(super) struct Audience {
    pub(super) sections: Sections,
    /// The version of the sender's links from which they were worked out.
    pub(super) version: Option<NonZeroU64>,
}

pub(super) struct Seating {
    /// By node.
    seats: Vec<Seat>,
    /// Who sits in each block, in order.
    pub(super) blocks: Vec<[NodeId; PLACES]>,
    /// How many places of a block are used.
    width: usize,
    /// For each block, the sets of a section that is being worked out. Otherwise they are empty.
    gathered: Vec<[Set; 2]>,
}

impl Seating {
    /// Seats the nodes in the order of their ids.
    pub(super) fn new(nodes: usize, width: usize) -> Seating {
        Seating::in_order(NodeId::all(nodes).collect(), width)
    }

    /// Cuts the field into strips, and each strip into blocks that are about square.
    pub(super) fn by_position(&self, positions: &dyn Positions, now: Time) -> Seating {
        let locate = |node| (positions.course(node, now).position(now), node);
        let mut nodes: Vec<_> = NodeId::all(self.seats.len()).map(locate).collect();
        nodes.sort_unstable_by(|a, b| a.0[0].total_cmp(&b.0[0]));
        for strip in nodes.chunks_mut(self.width * self.blocks.len().isqrt()) {
            strip.sort_unstable_by(|a, b| a.0[1].total_cmp(&b.0[1]));
        }
        Seating::in_order(nodes.into_iter().map(|(_, node)| node).collect(), self.width)
    }

    fn in_order(mut nodes: Vec<NodeId>, width: usize) -> Seating {
        let mut seats = vec![Seat::default(); nodes.len()];
        let mut blocks = vec![[NodeId(0); PLACES]; nodes.len().div_ceil(width)];
        for (block, nodes) in nodes.chunks_mut(width).enumerate() {
            nodes.sort_unstable();
            for (place, &node) in nodes.iter().enumerate() {
                seats[node.index()] = Seat((block * PLACES + place) as u32);
                blocks[block][place] = node;
            }
        }
        Seating { seats, gathered: vec![[0; 2]; blocks.len()], blocks, width }
    }

    #[inline]
    pub(super) fn of(&self, node: NodeId) -> Seat {
        self.seats[node.index()]
    }

    #[inline]
    pub(super) fn who(&self, seat: Seat) -> NodeId {
        self.blocks[seat.block()][seat.place()]
    }

    /// The seat of an address that a faulty protocol may have made up.
    pub(super) fn find(&self, address: NodeId) -> Option<Seat> {
        self.seats.get(address.index()).copied()
    }

    /// Brings an audience up to date with its sender's links.
    #[inline]
    pub(super) fn update(&mut self, audience: &mut Audience, sender: NodeId, links: &LinkGraph) {
        let version = Some(links.version(sender));
        if audience.version != version {
            audience.version = version;
            self.gather(&mut audience.sections, sender, links);
        }
    }

    #[inline(never)]
    fn gather(&mut self, sections: &mut Sections, sender: NodeId, links: &LinkGraph) {
        let (seats, gathered) = (&self.seats[..], &mut self.gathered[..]);
        let own = seats[sender.index()];
        sections.clear();
        sections.push(Section { block: own.block(), ..Section::default() });
        gathered[own.block()][0] = own.alone();
        for listener in links.listeners(sender) {
            let seat = seats[listener.node().index()];
            let [senses, decodes] = &mut gathered[seat.block()];
            if *senses == 0 {
                sections.push(Section { block: seat.block(), ..Section::default() });
            }
            *senses |= seat.alone();
            *decodes |= Set::from(listener.decodes()) << seat.place();
        }
        for section in sections {
            [section.senses, section.decodes] = std::mem::take(&mut gathered[section.block]);
        }
    }
}

/// Makes a station's bit in `set` what it was in `old`, in its earlier seat.
pub(super) fn carry(set: &mut Set, old: Set, (from, to): (Seat, Seat)) {
    *set |= (old >> from.place() & 1) << to.place();
}
