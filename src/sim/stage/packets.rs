//! Application packets: sent, held, delivered, dropped and over.

use smallvec::SmallVec;

use super::Stage;
use crate::base::NodeId;
use crate::check::{PacketFacts, Sample};
use crate::node::{Destination, DropReason, Input, Packet, PacketId, Service};
use crate::sim::causes::Cause;
use crate::sim::entry::Entry;
use crate::sim::event::Event;
use crate::sim::history::Prompt;
use crate::sim::ledger::Slot;
use crate::sim::marks::Handled;

impl Stage<'_> {
    /// An application sends a packet, unless its node is down.
    pub(crate) fn originate(&mut self, source: NodeId, to: Destination, bytes: u32) {
        if !self.facts.up[source.index()] {
            return;
        }
        let number = &mut self.nodes[source.index()].packets_sent;
        let packet = Packet { id: PacketId { source, number: *number }, to, bytes };
        *number += 1;
        let slot = self.open_entry(packet);
        self.at_hand = Some((packet.id, slot));
        self.record(Event::Send(packet));
        self.prompt = Prompt::Nothing;
        if self.protocol.definition.service == Service::Unicast {
            let receivers: SmallVec<[_; 8]> = self.ledger.entry(slot).marks.receivers().collect();
            for to in receivers.into_iter().map(Destination::Node) {
                self.step(source, Input::Send(Packet { to, ..packet }));
            }
        } else {
            self.step(source, Input::Send(packet));
        }
        self.at_hand = None;
        if self.fleet.holds(source, packet.id) {
            self.hold(source, slot);
        }
        self.remove_copy(slot);
    }

    fn open_entry(&mut self, packet: Packet) -> Slot {
        self.ledger.tidy(self.now, &mut self.counts, &mut self.log);
        let (source, topic) = (packet.id.source, self.topic_index(packet.to.topic()));
        let mut sent =
            self.monitor.as_mut().map(|m| m.packet_sent(topic, source)).unwrap_or_default();
        sent.at = self.now;
        let (packet, counted) =
            ((packet, Sample { packet: packet.id, topic, sent }), self.measuring());
        let books = (&self.facts, &mut self.counts);
        let receivers = match &packet.0.to {
            Destination::Group(_) => {
                // A vehicle that is not on the road is nobody's member.
                let members = self.members[topic].iter().copied();
                let present = members.filter(|node| !self.nodes[node.index()].absent);
                return self.ledger.open(packet, present, books, counted);
            }
            Destination::Node(node) => std::slice::from_ref(node),
            Destination::Neighbours => self.facts.links.receivers(source),
        };
        self.ledger.open(packet, receivers.iter().copied(), books, counted)
    }

    /// Where the ledger has a packet. Nearly always it is the one that the input has brought.
    #[inline]
    pub(super) fn slot(&mut self, packet: PacketId) -> Option<Slot> {
        match self.at_hand {
            Some((known, slot)) if known == packet => Some(slot),
            _ => self.ledger.find(packet, &mut self.counts),
        }
    }

    #[inline(never)]
    pub(super) fn deliver(&mut self, deliveries: &[(NodeId, PacketId)]) {
        let measuring = self.measuring();
        for same in deliveries.chunk_by(|a, b| a.1 == b.1) {
            let (nodes, packet) = (same.iter().map(|&(node, _)| node), same[0].1);
            let slot = self.slot(packet);
            match slot.map(|slot| self.ledger.entry(slot)) {
                Some(entry) => {
                    entry.deliver(nodes.clone(), (self.now, measuring), &mut self.counts)
                }
                None => self.counts.duplicates += u64::from(measuring) * same.len() as u64,
            }
            if self.log.is_some() {
                nodes.clone().for_each(|node| self.tell(Event::Deliver { node, packet }));
            }
            if let Some(slot) = slot.filter(|_| self.monitor.is_some()) {
                self.handle(nodes, slot, [1, 0], |node| Event::Deliver { node, packet });
            }
        }
    }

    /// Tells the properties that count such things that these nodes have each delivered and sent
    /// a packet so many `more` times. A node that repeats itself is remembered for the `event`.
    #[inline(never)]
    pub(super) fn handle(
        &mut self,
        nodes: impl Iterator<Item = NodeId>,
        slot: Slot,
        more: [u8; 2],
        event: impl Fn(NodeId) -> Event,
    ) {
        let Some(monitor) = &mut self.monitor else { return };
        let Entry { about, marks, .. } = self.ledger.entry(slot);
        let facts =
            |[deliveries, relays]: [u8; 2]| PacketFacts { deliveries, relays, missed: false };
        let firsts = &mut self.scratch;
        firsts.clear();
        for node in nodes {
            let (mark, life) = (marks.handled(node), self.nodes[node.index()].life);
            if mark.life != life {
                *mark = Handled { life, counts: more };
                firsts.push(node);
                continue;
            }
            let again = (0..2).any(|at| mark.counts[at] > 0 && more[at] > 0);
            mark.counts = [0, 1].map(|at| mark.counts[at].saturating_add(more[at]));
            monitor.packet_handled(&mut self.facts, &about.sample, &[node], facts(mark.counts));
            if let Some(history) = self.history.as_mut().filter(|_| again) {
                history.remember(node, self.now, event(node), (self.prompt, &*self.fleet));
            }
        }
        if !firsts.is_empty() {
            monitor.packet_handled(&mut self.facts, &about.sample, firsts, facts(more));
        }
    }

    #[inline(never)]
    pub(super) fn drop_packet(&mut self, node: NodeId, packet: Packet, reason: DropReason) {
        self.record(Event::Drop { node, packet: packet.id, reason });
        if let Some(slot) = self.slot(packet.id) {
            self.ledger.entry(slot).died(node, packet.to, reason.into());
        }
    }

    /// A node that has just had a packet in its hands keeps it for later.
    pub(super) fn hold(&mut self, node: NodeId, slot: Slot) {
        let (packet, held) =
            (self.ledger.entry(slot).about.sample.packet, &mut self.nodes[node.index()].held);
        if held.iter().all(|&(other, _)| other != packet) {
            held.push((packet, slot));
            self.holding += 1;
            self.ledger.add_copy(slot);
        }
    }

    /// Finds the packets that a node has ceased to hold.
    #[inline(never)]
    pub(super) fn review_held(&mut self, node: NodeId) {
        for at in (0..self.nodes[node.index()].held.len()).rev() {
            let (packet, slot) = self.nodes[node.index()].held[at];
            if !self.fleet.holds(node, packet) {
                self.nodes[node.index()].held.remove(at);
                self.holding -= 1;
                if !self.facts.up[node.index()] {
                    self.ledger.entry(slot).about.dead_end = Some(Cause::NodeDown);
                }
                self.remove_copy(slot);
            }
        }
    }

    #[inline]
    pub(super) fn remove_copy(&mut self, slot: Slot) {
        if self.ledger.remove_copy(slot) {
            self.close_entry(slot);
        }
    }

    fn close_entry(&mut self, slot: Slot) {
        let Entry { about, marks, .. } =
            self.ledger.close(slot, self.now, (&self.facts, &mut self.counts));
        let judged = self.monitor.as_mut().is_some_and(|monitor| {
            about.reachable && monitor.packet_over(&mut self.facts, &about.sample, marks.missing())
        });
        if judged {
            self.after_judgement();
        }
    }
}
