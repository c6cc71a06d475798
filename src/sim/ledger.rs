//! Follows each packet from its source until it is over, and books the result.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::causes::{self, Cause};
use super::event::Log;
use super::marks::{Indexes, Mark, Marks};
use super::metrics::Counts;
use crate::base::{NodeId, Span, Time};
use crate::check::{Facts, Sample};
use crate::node::{Destination, Packet, PacketId};

/// How long a packet is remembered after it is over, to catch a protocol that brings it back.
const GRACE: Span = Span::from_secs(10);

#[derive(Debug)]
pub(super) struct Entry {
    pub(super) to: Destination,
    bytes: u32,
    pub(super) sample: Sample,
    /// Whether it was sent after the warm-up.
    counted: bool,
    /// The messages that carry it and the nodes that hold it.
    copies: u32,
    /// When it was last over, while it stays so, and otherwise never.
    over: Time,
    pub(super) marks: Marks,
    pub(super) last_sender: NodeId,
    /// Why its last copy died, unless some node has sent it since.
    pub(super) dead_end: Option<Cause>,
}

impl Entry {
    #[inline]
    pub(super) fn mark(&mut self, node: NodeId) -> &mut Mark {
        self.marks.entry(node).0
    }

    /// Whether the node would pass the packet on. Where no route is watched, any node may.
    #[inline]
    pub(super) fn is_forwarded_by(&self, node: NodeId, facts: &Facts) -> bool {
        let topic = &facts.topics[self.sample.topic];
        match topic.topic {
            Some(_) => topic.views[node.index()].forwarder,
            None => matches!(self.to, Destination::Node(_)),
        }
    }

    /// A broadcast that carried it did not get to a node, which matters if that wanted it.
    #[inline]
    pub(super) fn missed(&mut self, node: NodeId, cause: Cause, facts: &Facts) {
        let mark = match self.is_forwarded_by(node, facts) {
            true => Some(self.mark(node)),
            false => self.marks.of_receiver(node),
        };
        if let Some(mark) = mark {
            mark.failure = mark.failure.or(Some(cause));
        }
    }

    /// The copy that was bound for `to` died at `node`.
    pub(super) fn died(&mut self, node: NodeId, to: Destination, cause: Cause) {
        match to {
            Destination::Node(receiver) => self.mark(receiver).failure = Some(cause),
            Destination::Group(_) | Destination::Neighbours => {
                self.mark(node).failure = Some(cause);
                self.dead_end = Some(cause);
            }
        }
    }

    /// Books a delivery, and returns the node's mark.
    #[inline]
    pub(super) fn deliver(
        &mut self,
        node: NodeId,
        (now, measuring): (Time, bool),
        counts: &mut Counts,
    ) -> &mut Mark {
        let (mark, expected) = self.marks.entry(node);
        if std::mem::replace(&mut mark.delivered, true) {
            counts.duplicates += u64::from(self.counted);
            return mark;
        }
        if measuring {
            counts.received += 1;
            counts.received_bytes += u64::from(self.bytes);
        }
        if expected && self.counted {
            counts.delivered += 1;
            counts.delivered_reachable += u64::from(mark.reachable);
            counts.delays.record(now - self.sample.sent.at);
        }
        mark
    }

    fn book_losses(&self, counts: &mut Counts, log: &mut Option<&mut dyn Log>) {
        if !self.counted {
            return;
        }
        for mark in self.marks.receivers() {
            counts.losses[mark.cause as usize] += u64::from(!mark.delivered);
        }
        if let Some(log) = log {
            for mark in self.marks.receivers().iter().filter(|mark| !mark.delivered) {
                log.loss(self.sample.packet, mark.node, mark.cause);
            }
        }
    }
}

/// Where a packet's entry is. It stays there at least as long as the packet has a copy.
#[derive(Clone, Copy, Debug)]
pub(super) struct Slot(u32);

#[derive(Debug, Default)]
pub(super) struct Ledger {
    entries: Vec<Entry>,
    slots: FxHashMap<PacketId, Slot>,
    /// The entries of forgotten packets, kept for their memory.
    vacant: Vec<Slot>,
    /// The packets that are over, oldest first.
    retiring: VecDeque<(Time, Slot)>,
    indexes: Indexes,
    missing: Vec<usize>,
    queue: Vec<NodeId>,
}

impl Ledger {
    /// Opens an entry with one copy, which stands for the application's own.
    pub(super) fn open(
        &mut self,
        (packet, sample): (Packet, Sample),
        expected: impl Iterator<Item = NodeId>,
        (facts, counts): (&Facts, &mut Counts),
        counted: bool,
    ) -> Slot {
        let slot = self.vacant.pop().unwrap_or(Slot(self.entries.len() as u32));
        let mut entry = Entry {
            to: packet.to,
            bytes: packet.bytes,
            sample,
            counted,
            copies: 1,
            over: Time::NEVER,
            marks: Marks::default(),
            last_sender: packet.id.source,
            dead_end: None,
        };
        match self.entries.get_mut(slot.0 as usize) {
            Some(old) => {
                std::mem::swap(&mut entry.marks, &mut old.marks);
                *old = entry;
            }
            None => self.entries.push(entry),
        }
        let marks = &mut self.entries[slot.0 as usize].marks;
        let reachable = match packet.to {
            Destination::Neighbours => {
                marks.reset(expected.map(|node| Mark { reachable: true, ..Mark::new(node) }));
                marks.receivers().len()
            }
            _ => mark_receivers(marks, packet.id.source, expected, facts),
        };
        if counted {
            counts.sent += 1;
            counts.expected += marks.receivers().len() as u64;
            counts.reachable += reachable as u64;
        }
        self.slots.insert(packet.id, slot);
        slot
    }

    /// There is none for a packet that has been forgotten.
    pub(super) fn find(&self, packet: PacketId) -> Option<Slot> {
        self.slots.get(&packet).copied()
    }

    /// An entry whose marks can be searched.
    #[inline]
    pub(super) fn entry(&mut self, slot: Slot) -> &mut Entry {
        let entry = &mut self.entries[slot.0 as usize];
        entry.marks.borrow_index(&mut self.indexes);
        entry
    }

    #[inline]
    pub(super) fn add_copy(&mut self, slot: Slot) {
        let entry = &mut self.entries[slot.0 as usize];
        entry.copies += 1;
        entry.over = Time::NEVER;
    }

    /// If that was the last copy of a packet that could have reached someone, returns the packet
    /// and the reachable receivers that lack it.
    #[inline]
    pub(super) fn remove_copy(
        &mut self,
        slot: Slot,
        now: Time,
        facts: &Facts,
    ) -> Option<(Sample, impl Iterator<Item = NodeId> + Clone + use<'_>)> {
        let copies = &mut self.entries[slot.0 as usize].copies;
        *copies -= 1;
        if *copies > 0 || !self.close(slot, now, facts) {
            return None;
        }
        let entry = &self.entries[slot.0 as usize];
        Some((entry.sample, self.missing.iter().map(|&place| entry.marks.all()[place].node)))
    }

    /// Settles the causes of a packet that is over, and returns whether anyone was reachable.
    fn close(&mut self, slot: Slot, now: Time, facts: &Facts) -> bool {
        let entry = &mut self.entries[slot.0 as usize];
        entry.over = now;
        self.retiring.push_back((now, slot));
        let (receivers, mut count, mut reachable) = (entry.marks.receivers(), 0, false);
        // Who lacks it is as good as random, so each is written down and only some are kept.
        self.missing.resize(receivers.len(), 0);
        for (place, mark) in receivers.iter().enumerate() {
            self.missing[count] = place;
            count += usize::from(mark.reachable & !mark.delivered);
            reachable |= mark.reachable;
        }
        self.missing.truncate(count);
        if count > 0 {
            entry.marks.borrow_index(&mut self.indexes);
            causes::attribute(entry, facts, &self.missing, &mut self.queue);
        }
        entry.marks.return_index(&mut self.indexes);
        reachable
    }

    /// Books and forgets the packets that have been over for long enough.
    pub(super) fn retire(
        &mut self,
        now: Time,
        counts: &mut Counts,
        log: &mut Option<&mut dyn Log>,
    ) {
        while let Some(&(over, slot)) = self.retiring.front()
            && over + GRACE < now
        {
            self.retiring.pop_front();
            let entry = &mut self.entries[slot.0 as usize];
            if entry.over == over {
                entry.book_losses(counts, log);
                (entry.over, entry.counted) = (Time::NEVER, false);
                entry.marks.return_index(&mut self.indexes);
                self.slots.remove(&entry.sample.packet);
                self.vacant.push(slot);
            }
        }
    }

    /// Books the packets that are still remembered.
    pub(super) fn finish(self, counts: &mut Counts, log: &mut Option<&mut dyn Log>) {
        self.entries.iter().for_each(|entry| entry.book_losses(counts, log));
    }
}

/// Marks those of the `expected` that are not the source, and returns how many it has a path to.
fn mark_receivers(
    marks: &mut Marks,
    source: NodeId,
    expected: impl Iterator<Item = NodeId>,
    facts: &Facts,
) -> usize {
    let (components, home) = (&facts.components, facts.components.of(source));
    let paths = components.has_one_way_link(home).then(|| facts.links.first_hops(source));
    marks.reset(expected.filter(|&node| node != source).map(|node| {
        let reachable = components.of(node) == home
            && paths.as_ref().is_none_or(|paths| paths.contains_key(&node));
        let cause = match (reachable, facts.up[node.index()]) {
            (true, _) => Cause::InFlight,
            (false, true) => Cause::Partitioned,
            (false, false) => Cause::NodeDown,
        };
        Mark { reachable, cause, ..Mark::new(node) }
    }));
    marks.receivers().iter().filter(|mark| mark.reachable).count()
}
