//! Hellos, breaks, errors and local repair (sections 6.9 to 6.12).

use super::discovery::Search;
use super::message::{Message, Timer, Unreachable};
use super::table::{Offer, Precursors, Route};
use super::{Aodv, Cx};
use crate::base::NodeId;
use crate::node::{Destination, DropReason, Packet, Sequence};

/// LOCAL_ADD_TTL.
const REPAIR_MARGIN: u8 = 2;
/// An error counts its destinations in one byte.
const MOST_UNREACHABLE: usize = 255;

/// An error in the making: the routes that others rely on, and who does.
#[derive(Default)]
struct Report {
    unreachable: Vec<Unreachable>,
    precursors: Precursors,
}

impl Report {
    fn add(&mut self, route: &mut Route) {
        if !route.precursors.is_empty() {
            self.unreachable.push((route.destination, route.sequence));
            self.precursors.extend_from_slice(&route.precursors);
        }
        if route.next_hop.is_none() {
            route.precursors.clear();
        }
    }

    fn send(mut self, repaired: bool, node: &mut Aodv, cx: &mut Cx<'_>) {
        self.precursors.sort_unstable();
        self.precursors.dedup();
        for part in self.unreachable.chunks(MOST_UNREACHABLE) {
            node.send_error(part.to_vec(), repaired, &self.precursors, cx);
        }
    }
}

impl Aodv {
    /// Any broadcast stands in for a hello (section 6.9).
    pub(super) fn broadcast(message: Message, cx: &mut Cx<'_>) {
        let params = cx.params();
        cx.broadcast(message).jitter(params.jitter);
        if cx.timer_is_set(Timer::Hello) {
            cx.set_timer(Timer::Hello, params.hello_interval);
        }
    }

    /// This node has handled data, and so is part of an active route.
    pub(super) fn stay_active(&mut self, cx: &mut Cx<'_>) {
        let params = cx.params();
        if params.hellos() && !self.rebooting {
            self.active_until = cx.now() + params.active_route_timeout();
            if !cx.timer_is_set(Timer::Hello) {
                cx.set_timer(Timer::Hello, params.hello_interval);
            }
        }
    }

    pub(super) fn send_hello(&mut self, cx: &mut Cx<'_>) {
        if self.active_until > cx.now() {
            Aodv::broadcast(Message::Hello(self.sequence), cx);
            cx.set_timer(Timer::Hello, cx.params().hello_interval);
        }
    }

    pub(super) fn receive_hello(&mut self, from: NodeId, sequence: Sequence, cx: &mut Cx<'_>) {
        let until = cx.now() + cx.params().hello_lifetime();
        self.watched.hear_hello(from, cx.now(), cx.params());
        // A hello does not prove the way back, which a lost reply has put in doubt.
        if self.blacklist.get(&from, cx.now()).is_none() {
            let route = self.routes.entry(from, cx.now());
            route.consider(Offer { next_hop: from, hops: 1, sequence, until }, cx.params());
            route.lead(from, 1, until);
            self.end_search(from, cx);
        }
    }

    pub(super) fn lapse(&mut self, cx: &mut Cx<'_>) {
        cx.keeps_views();
        self.routes.age(cx.now(), cx.params(), |expired| cx.changes_route(expired));
        while let Some(neighbour) = self.watched.first_silent(cx.now()) {
            self.break_link(neighbour, cx);
        }
    }

    /// Section 6.11, case (i).
    pub(super) fn break_link(&mut self, neighbour: NodeId, cx: &mut Cx<'_>) {
        self.watched.remove(neighbour);
        let mut report = Report::default();
        for route in self.routes.iter_mut() {
            route.precursors.retain(|precursor| *precursor != neighbour);
            if route.next_hop == Some(neighbour) {
                cx.changes_route(route.destination);
                route.invalidate(true, cx.now(), cx.params());
                report.add(route);
            }
        }
        report.send(false, self, cx);
    }

    /// Section 6.11, case (ii). `sender` has just used the route, whether or not it is on record.
    pub(super) fn report_no_route(
        &mut self,
        destination: NodeId,
        sender: Option<NodeId>,
        cx: &mut Cx<'_>,
    ) {
        let mut report = Report::default();
        if let Some(route) = self.routes.get_mut(destination) {
            route.invalidate(true, cx.now(), cx.params());
            report.add(route);
        } else if let Some(sender) = sender {
            report.unreachable.push((destination, None));
            report.precursors.push(sender);
        }
        report.send(false, self, cx);
    }

    /// Section 6.11, case (iii), and the N flag of section 6.12.
    pub(super) fn receive_error(
        &mut self,
        from: NodeId,
        unreachable: &[Unreachable],
        repaired: bool,
        cx: &mut Cx<'_>,
    ) {
        let (params, mut report) = (cx.params(), Report::default());
        cx.keeps_views();
        for &(destination, sequence) in unreachable {
            let through = |route: &&mut Route| route.next_hop == Some(from);
            let Some(route) = self.routes.get_mut(destination).filter(through) else { continue };
            cx.changes_route(destination);
            match sequence {
                _ if repaired => {}
                None => route.invalidate(true, cx.now(), params),
                _ if params.fresh_errors_only && !params.is_newer(sequence, route.sequence) => {
                    continue;
                }
                Some(_) => {
                    route.invalidate(false, cx.now(), params);
                    route.sequence = sequence;
                }
            }
            report.add(route);
        }
        report.send(repaired, self, cx);
    }

    /// A unicast for one precursor, and otherwise a broadcast. Errors over the limit are not sent.
    pub(super) fn send_error(
        &mut self,
        unreachable: Vec<Unreachable>,
        repaired: bool,
        precursors: &[NodeId],
        cx: &mut Cx<'_>,
    ) {
        if self.error_rate.admit(cx.params().rate_limit, cx.now()).is_ok() {
            let error = Message::Error { unreachable, repaired };
            match *precursors {
                [only] => _ = cx.unicast(only, error),
                _ => Aodv::broadcast(error, cx),
            }
        }
    }

    pub(super) fn is_repairing(&self, destination: NodeId) -> bool {
        matches!(self.searches.get(&destination), Some(Search::Repair(_)))
    }

    /// The MAC could not get a packet, which has come `hops` hops, to `neighbour`.
    pub(super) fn lose_packet(
        &mut self,
        neighbour: NodeId,
        packet: Packet,
        hops: u8,
        cx: &mut Cx<'_>,
    ) {
        let Destination::Node(destination) = packet.to else { return };
        if self.routes.next_hop(destination) == Some(neighbour) && packet.id.source != cx.id() {
            self.start_repair(destination, hops, cx);
        }
        self.break_link(neighbour, cx);
        match self.is_repairing(destination) {
            true => self.buffer.push(packet, cx.params().buffer.into(), cx),
            false => cx.drop_packet(packet, DropReason::LinkBroke),
        }
    }

    /// Section 6.12, if the parameters and the rate limit allow it. Precursors are not told yet.
    fn start_repair(&mut self, destination: NodeId, behind: u8, cx: &mut Cx<'_>) {
        let params = cx.params();
        let Some(route) = self.routes.valid(destination) else { return };
        let ahead = route.hops;
        // MAX_REPAIR_TTL.
        let near = u32::from(ahead) * 10 <= u32::from(params.net_diameter()) * 3;
        if !params.local_repair() || !near || (params.repair_past_midpoint() && behind < ahead) {
            return;
        }
        route.invalidate(true, cx.now(), params);
        let ttl = ahead.max(behind / 2).saturating_add(REPAIR_MARGIN).min(params.net_diameter());
        if self.send_request(destination, ttl, cx).is_ok() {
            self.searches.insert(destination, Search::Repair(ahead));
            cx.set_timer(Timer::Search(destination), params.ring_traversal_time(ttl));
        } else {
            self.report_no_route(destination, None, cx);
        }
    }

    /// Others' packets are dropped. This node's own get a search of their own.
    pub(super) fn fail_repair(&mut self, destination: NodeId, cx: &mut Cx<'_>) {
        let (id, to) = (cx.id(), Destination::Node(destination));
        self.searches.remove(&destination);
        self.buffer.give_up(|packet| packet.to == to && packet.id.source != id, cx);
        self.report_no_route(destination, None, cx);
        for packet in self.buffer.take(|packet| packet.to == to) {
            self.buffer.push(packet, cx.params().buffer.into(), cx);
            self.discover(destination, cx);
        }
    }
}
