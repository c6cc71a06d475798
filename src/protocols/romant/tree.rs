//! Joins, data forwarding and implicit acknowledgements (sections II-D to II-F).

use super::message::{Message, Timer};
use super::{Cx, Group, Romant};
use crate::base::{GroupId, NodeId, Span};
use crate::node::{DropReason, Packet, PacketId};
use crate::protocols::steps::accept;

impl Romant {
    /// Starts the periodic joins, unless they run already.
    pub(super) fn enter_tree(&mut self, id: GroupId, cx: &mut Cx<'_>) {
        match cx.params().join_at_once {
            _ if cx.timer_is_set(Timer::Join(id)) => {}
            true => self.send_join(id, cx),
            false => cx.set_timer(Timer::Join(id), cx.params().join_interval),
        }
    }

    pub(super) fn leave_tree_if_idle(&mut self, id: GroupId, cx: &mut Cx<'_>) {
        if !self.group(id).in_tree() {
            cx.cancel_timer(Timer::Join(id));
        }
    }

    pub(super) fn become_relay(&mut self, id: GroupId, cx: &mut Cx<'_>) {
        self.group(id).relay = true;
        cx.set_timer(Timer::RelayExpiry(id), cx.params().relay_lifetime());
        self.enter_tree(id, cx);
    }

    /// The core, and a node with no next hop, skip their turn.
    pub(super) fn send_join(&mut self, id: GroupId, cx: &mut Cx<'_>) {
        let params = cx.params();
        if let Some(parent) = self.group(id).next_hop() {
            let join = Message::Join { group: id, parent };
            cx.broadcast(join).jitter(params.jitter).intended([parent]);
        }
        cx.set_timer(Timer::Join(id), params.join_interval);
    }

    /// Handles a packet from a neighbour or, with no `from`, from the application. A node outside
    /// the tree relays only the packets that are `addressed` to it.
    pub(super) fn forward(
        &mut self,
        packet: Packet,
        from: Option<NodeId>,
        addressed: bool,
        cx: &mut Cx<'_>,
    ) {
        let params = cx.params();
        let Some(id) = packet.group() else { return };
        let group = self.groups.get(id);
        let (in_tree, next_hop) =
            (group.is_some_and(Group::in_tree), group.and_then(Group::next_hop));
        if !(in_tree || addressed) {
            if params.early_ack && from == next_hop && !self.seen.contains(packet.id) {
                self.unacknowledged.overhear(packet.id);
            }
            return;
        }
        if !accept(&mut self.seen, packet, cx) {
            return;
        }
        if !in_tree && next_hop.is_none() {
            return cx.drop_packet(packet, DropReason::NoRoute);
        }
        let leaf = || group.is_some_and(|group| group.member && !group.relay);
        if !params.leaves_forward && from.is_some() && leaf() {
            return;
        }
        let named = next_hop.filter(|_| !in_tree);
        let jitter = if from.is_some() { params.jitter } else { Span::ZERO };
        let outgoing = cx.broadcast(Message::Data { packet, next_hop: named });
        outgoing.jitter(jitter).intended(named);
        // Section III-C.1: links within the tree are not watched.
        let watched = next_hop.filter(|&hop| !in_tree || (!params.trust_tree && Some(hop) != from));
        if let Some(hop) = watched
            && self.unacknowledged.expect(packet.id, id, hop)
        {
            outgoing.notify();
        }
    }

    /// Later packets take the next best entry. The lost one is not sent again.
    pub(super) fn drop_next_hop(&mut self, packet: PacketId, cx: &mut Cx<'_>) {
        let Some((id, hop)) = self.unacknowledged.give_up(packet) else { return };
        let Some(list) = self.group(id).list_mut() else { return };
        // The nodes behind this one need the round to keep their core, route or no route.
        if cx.params().always_announce && list.news_rests_on(hop) {
            self.announce(&[id], cx);
        }
        self.group(id).list_mut().into_iter().for_each(|list| list.remove(hop));
    }
}
