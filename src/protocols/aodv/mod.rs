//! AODV: Perkins, Belding-Royer and Das, "Ad hoc On-Demand Distance Vector (AODV) Routing",
//! RFC 3561. Section numbers refer to it.
//!
//! A source floods a request, a reply comes back along the request's trail, and errors undo the
//! routes that break. Destinations' sequence numbers tell new routes from old.

mod discovery;
mod maintenance;
mod message;
mod params;
mod rate;
mod table;
#[cfg(test)]
mod tests;
mod watch;

use std::collections::BTreeMap;

use self::discovery::Search;
use self::message::{Message, Timer};
use self::params::Params;
use self::rate::RateLimit;
use self::table::Table;
use self::watch::Watched;
use super::buffer::Buffer;
use super::steps::{hold_down, wake_at};
use crate::base::{NodeId, Time};
use crate::node::{
    Context, Destination, DropReason, Labels, Packet, PacketId, Protocol, Sequence, Service,
    SoftTable, Topic, View,
};

type Cx<'a> = Context<'a, Aodv>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Aodv {
    sequence: Sequence,
    request_id: u32,
    routes: Table,
    searches: BTreeMap<NodeId, Search>,
    buffer: Buffer,
    /// By originator and id.
    seen_requests: SoftTable<(NodeId, u32)>,
    blacklist: SoftTable<NodeId>,
    watched: Watched,
    /// Until when this node counts as part of an active route, and so sends hellos.
    active_until: Time,
    request_rate: RateLimit,
    error_rate: RateLimit,
    /// Whether it is sitting out the wait of section 6.13.
    rebooting: bool,
}

impl Aodv {
    /// Sends a packet that has come `hops` hops along a valid route, if there is one.
    fn forward(&mut self, packet: Packet, hops: u8, cx: &mut Cx<'_>) -> bool {
        let Destination::Node(destination) = packet.to else { return false };
        let Some(route) = self.routes.get_mut(destination) else { return false };
        let Some(next_hop) = route.next_hop else { return false };
        // Section 6.2.
        route.keep(cx.now() + cx.params().active_route_timeout());
        self.refresh_through(next_hop, next_hop, cx);
        if cx.params().hellos() {
            self.watched.give_data(next_hop, cx.now(), cx.params());
        }
        self.stay_active(cx);
        cx.unicast(next_hop, Message::Data { packet, hops });
        true
    }

    fn refresh_through(&mut self, destination: NodeId, neighbour: NodeId, cx: &Cx<'_>) {
        if let Some(route) = self.routes.get_mut(destination) {
            route.refresh_through(neighbour, cx.now(), cx.params());
        }
    }

    fn receive_data(&mut self, from: NodeId, packet: Packet, hops: u8, cx: &mut Cx<'_>) {
        let Destination::Node(destination) = packet.to else { return };
        let params = cx.params();
        cx.keeps_views();
        if let Some(route) = self.routes.get_mut(packet.id.source) {
            route.refresh_through(from, cx.now(), params);
            // This packet may keep the next node's route to the source valid, through this one.
            if route.next_hop.is_none() && params.refresh_same_path_only {
                route.keep(cx.now() + params.delete_period());
            }
        }
        self.refresh_through(from, from, cx);
        if destination == cx.id() {
            self.stay_active(cx);
            return cx.deliver(packet);
        }
        if self.rebooting {
            cx.set_timer(Timer::RebootWait, params.reboot_wait());
            self.send_error(vec![(destination, None)], false, &[], cx);
            return cx.drop_packet(packet, DropReason::HoldDown);
        }
        if hops >= params.net_diameter() {
            return cx.drop_packet(packet, DropReason::HopLimit);
        }
        if let Some(route) = self.routes.get_mut(destination) {
            route.add_precursor(from);
        }
        if self.is_repairing(destination) {
            self.stay_active(cx);
            self.buffer.push(packet, params.buffer.into(), cx);
        } else if !self.forward(packet, hops, cx) {
            cx.drop_packet(packet, DropReason::NoRoute);
            self.report_no_route(destination, Some(from), cx);
        }
    }

    /// Every input ends here, since any of them can move a deadline.
    fn await_next_lapse(&mut self, cx: &mut Cx<'_>) {
        let deadline =
            self.routes.next_deadline().into_iter().chain(self.watched.next_deadline()).min();
        wake_at(Timer::Lapse, deadline, cx);
    }
}

impl Protocol for Aodv {
    const NAME: &'static str = "aodv";
    const SUMMARY: &'static str = "Unicast routes found on demand; a group gets a copy a member";
    const SPEC: &'static str = include_str!("../../../specs/aodv.spec");
    const SERVICE: Service = Service::Unicast;

    type Params = Params;
    type Message = Message;
    type Timer = Timer;

    fn new(_: NodeId, _: &Params) -> Aodv {
        Aodv {
            sequence: Sequence::default(),
            request_id: 0,
            routes: Table::default(),
            searches: BTreeMap::new(),
            buffer: Buffer::default(),
            seen_requests: SoftTable::default(),
            blacklist: SoftTable::default(),
            watched: Watched::default(),
            active_until: Time::ZERO,
            request_rate: RateLimit::default(),
            error_rate: RateLimit::default(),
            rebooting: false,
        }
    }

    fn restart(&mut self, cx: &mut Cx<'_>) {
        self.rebooting = hold_down(Timer::RebootWait, cx.params().reboot_wait(), cx);
    }

    fn send(&mut self, packet: Packet, cx: &mut Cx<'_>) {
        let Destination::Node(destination) = packet.to else { return };
        if self.rebooting {
            return cx.drop_packet(packet, DropReason::HoldDown);
        }
        cx.keeps_views();
        if !self.forward(packet, 0, cx) {
            self.buffer.push(packet, cx.params().buffer.into(), cx);
            self.discover(destination, cx);
        }
        self.await_next_lapse(cx);
    }

    fn receive(&mut self, from: NodeId, message: &Message, cx: &mut Cx<'_>) {
        self.watched.hear(from, cx.now(), cx.params());
        match *message {
            Message::Request(request) => self.receive_request(from, request, cx),
            Message::Reply(reply) => self.receive_reply(from, reply, cx),
            Message::ReplyAck => cx.cancel_timer(Timer::ReplyAck(from)),
            Message::Error { ref unreachable, repaired } => {
                self.receive_error(from, unreachable, repaired, cx);
            }
            Message::Hello(sequence) => self.receive_hello(from, sequence, cx),
            Message::Data { packet, hops } => {
                self.receive_data(from, packet, hops.saturating_add(1), cx);
            }
        }
        self.await_next_lapse(cx);
    }

    fn unicast_failed(&mut self, to: NodeId, message: &Message, cx: &mut Cx<'_>) {
        let feedback = cx.params().link_feedback;
        match *message {
            Message::Data { packet, hops } if feedback => self.lose_packet(to, packet, hops, cx),
            Message::Data { packet, .. } => cx.drop_packet(packet, DropReason::LinkBroke),
            _ if !feedback => {}
            Message::Reply(_) => {
                self.shun(to, cx);
                self.break_link(to, cx);
            }
            _ => self.break_link(to, cx),
        }
        self.await_next_lapse(cx);
    }

    fn timer(&mut self, timer: Timer, cx: &mut Cx<'_>) {
        match timer {
            Timer::Lapse => self.lapse(cx),
            Timer::Search(destination) => self.go_on_searching(destination, cx),
            Timer::ReplyAck(neighbour) => self.shun(neighbour, cx),
            Timer::Hello => self.send_hello(cx),
            Timer::RebootWait => self.rebooting = false,
        }
        self.await_next_lapse(cx);
    }

    fn view(&self, topic: Topic) -> View {
        let mut view = View::default();
        if let Topic::Route(destination) = topic
            && let Some(route) = self.routes.get(destination).filter(|r| r.next_hop.is_some())
        {
            view.next_hop = route.next_hop;
            view.distance = Some(route.hops.into());
            view.forwarder = true;
        }
        view
    }

    fn holds(&self, packet: PacketId) -> bool {
        self.buffer.holds(packet)
    }

    fn sequence_gap(_: &Params) -> Option<u32> {
        Some(1)
    }

    /// Sequence numbers are left as they are. A restarted counter has to catch up with its old
    /// values, so their size matters; and only packets make them grow, so they stay finite.
    fn relabel(&mut self, params: &Params, labels: &mut Labels<'_>) {
        // No request is in flight, so an id can come again only from a node that has restarted.
        if params.reboot_wait() >= params.path_discovery_time() {
            (self.request_id, self.seen_requests) = Default::default();
        }
        self.blacklist.relabel(labels, |_, _, _| {});
        self.watched.relabel(labels);
        self.seen_requests.relabel(labels, |_, _, _| {});
        self.routes.relabel(labels);
        self.request_rate.relabel(labels);
        self.error_rate.relabel(labels);
        labels.deadline(&mut self.active_until);
    }
}
