//! Requests and replies (sections 6.3 to 6.8).

use super::message::{Message, Reply, Request, Timer};
use super::table::Offer;
use super::{Aodv, Cx};
use crate::base::{NodeId, Span};
use crate::node::Destination;

/// A search for one destination, and what is to happen when its timer runs out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Search {
    /// A request with this hop limit.
    Ring(u8),
    /// A request across the whole network, after this many of them.
    Everywhere(u8),
    /// The end of a local repair of a route that had this many hops.
    Repair(u8),
}

impl Search {
    /// Section 6.4.
    fn within(ttl: u8, cx: &Cx<'_>) -> Search {
        match ttl <= cx.params().ttl_threshold && ttl < cx.params().net_diameter() {
            true => Search::Ring(ttl),
            false => Search::Everywhere(0),
        }
    }
}

impl Aodv {
    /// Starts a search, unless one is under way. It begins just beyond the last known distance.
    pub(super) fn discover(&mut self, destination: NodeId, cx: &mut Cx<'_>) {
        if !self.searches.contains_key(&destination) {
            let params = cx.params();
            let beyond = |hops: u8| hops.saturating_add(params.ttl_increment);
            let ttl = self.routes.get(destination).map_or(params.ttl_start(), |r| beyond(r.hops));
            self.searches.insert(destination, Search::within(ttl, cx));
            self.go_on_searching(destination, cx);
        }
    }

    pub(super) fn go_on_searching(&mut self, destination: NodeId, cx: &mut Cx<'_>) {
        let params = cx.params();
        let (ttl, wait, next) = match self.searches[&destination] {
            Search::Ring(ttl) => {
                let next = Search::within(ttl.saturating_add(params.ttl_increment), cx);
                (ttl, params.ring_traversal_time(ttl), next)
            }
            Search::Everywhere(sent) if sent <= params.request_retries() => {
                let wait = params.net_traversal_time() * (1 << sent);
                (params.net_diameter(), wait, Search::Everywhere(sent + 1))
            }
            Search::Everywhere(_) => {
                self.searches.remove(&destination);
                return self
                    .buffer
                    .give_up(|packet| packet.to == Destination::Node(destination), cx);
            }
            Search::Repair(_) => return self.fail_repair(destination, cx),
        };
        let held_back = self.send_request(destination, ttl, cx).err();
        if held_back.is_none() {
            self.searches.insert(destination, next);
        }
        cx.set_timer(Timer::Search(destination), held_back.unwrap_or(wait));
    }

    /// Section 6.3. Over the rate limit, it says how long to wait.
    pub(super) fn send_request(
        &mut self,
        destination: NodeId,
        ttl: u8,
        cx: &mut Cx<'_>,
    ) -> Result<(), Span> {
        self.request_rate.admit(cx.params().rate_limit, cx.now())?;
        self.sequence = self.sequence.next_in(cx.params().sequence_bits);
        self.request_id = self.request_id.wrapping_add(1);
        // Section 6.4: the number outlasts the wait, so that it can still bar an old reply.
        if let Some(route) = self.routes.get_mut(destination) {
            route.keep(cx.now() + cx.params().path_discovery_time());
        }
        let request = Request {
            originator: cx.id(),
            id: self.request_id,
            originator_sequence: self.sequence,
            destination,
            sequence: self.routes.get(destination).and_then(|route| route.sequence),
            hops: 0,
            ttl,
        };
        Aodv::broadcast(Message::Request(request), cx);
        Ok(())
    }

    /// Ends the search for a destination, if it now has a valid route.
    pub(super) fn end_search(&mut self, destination: NodeId, cx: &mut Cx<'_>) {
        if self.searches.is_empty() {
            return;
        }
        let Some(route) = self.routes.valid(destination) else { return };
        let Some(search) = self.searches.remove(&destination) else { return };
        cx.cancel_timer(Timer::Search(destination));
        // Section 6.12.
        if matches!(search, Search::Repair(hops) if route.hops > hops) {
            let (longer, precursors) = ((destination, route.sequence), route.precursors.clone());
            self.send_error(vec![longer], true, &precursors, cx);
        }
        for packet in self.buffer.take(|packet| packet.to == Destination::Node(destination)) {
            self.forward(packet, 0, cx);
        }
    }

    /// Sections 6.5 and 6.7: the sender of a request or reply is one hop away.
    fn meet(&mut self, neighbour: NodeId, cx: &mut Cx<'_>) {
        let route = self.routes.entry(neighbour, cx.now());
        if (route.next_hop, route.hops) != (Some(neighbour), 1) {
            cx.changes_route(neighbour);
        }
        route.lead(neighbour, 1, cx.now() + cx.params().active_route_timeout());
        self.end_search(neighbour, cx);
    }

    fn forget_sequence_if_literal(&mut self, neighbour: NodeId, cx: &Cx<'_>) {
        if !cx.params().keep_neighbour_sequence
            && let Some(route) = self.routes.get_mut(neighbour)
        {
            (route.sequence, route.confirmed) = (None, false);
        }
    }

    /// Section 6.5.
    pub(super) fn receive_request(&mut self, from: NodeId, request: Request, cx: &mut Cx<'_>) {
        let (params, now, originator) = (cx.params(), cx.now(), request.originator);
        cx.keeps_views();
        if self.blacklist.get(&from, now).is_some() {
            return;
        }
        self.forget_sequence_if_literal(from, cx);
        self.meet(from, cx);
        let key = (originator, request.id);
        if originator == cx.id() || self.seen_requests.get(&key, now).is_some() {
            return;
        }
        self.seen_requests.insert(key, (), now, now + params.path_discovery_time());
        let hops = request.hops.saturating_add(1);
        let until = now + (params.path_discovery_time() - params.round_trip(hops));
        let offer = Offer { next_hop: from, hops, sequence: request.originator_sequence, until };
        cx.changes_route(originator);
        let reverse = self.routes.entry(originator, now);
        if !reverse.consider(offer, params) && !params.fresh_reverse_only {
            let kept = reverse.sequence;
            reverse.take(offer);
            reverse.sequence = kept;
        }
        self.end_search(originator, cx);
        // Sections 6.1 and 6.13.
        if request.destination == cx.id() && params.is_newer(request.sequence, Some(self.sequence))
        {
            self.sequence = request.sequence.unwrap_or(self.sequence);
        }
        // With no way back, no reply could pass this node.
        if self.rebooting || self.routes.next_hop(originator).is_none() {
            return;
        }
        if !self.answer(request, cx) && request.ttl > 1 {
            let stored = self.routes.get(request.destination).and_then(|route| route.sequence);
            let newer = params.is_newer(stored, request.sequence);
            let sequence = if newer { stored } else { request.sequence };
            let onward = Request { hops, ttl: request.ttl - 1, sequence, ..request };
            Aodv::broadcast(Message::Request(onward), cx);
        }
    }

    /// Section 6.6. Returns whether this node could answer.
    fn answer(&mut self, request: Request, cx: &mut Cx<'_>) -> bool {
        let (params, Request { originator, destination, .. }) = (cx.params(), request);
        let ttl = params.net_diameter();
        if destination == cx.id() {
            let (sequence, lifetime) = (self.sequence, params.my_route_timeout());
            self.send_reply(
                Reply { originator, destination, sequence, hops: 0, lifetime, ttl },
                cx,
            );
            return true;
        }
        let own = self.routes.get(destination).and_then(|route| route.offered_sequence());
        if params.destination_only || own.is_none() || params.is_newer(request.sequence, own) {
            return false;
        }
        self.offer_route(destination, originator, ttl, cx);
        if params.gratuitous {
            self.offer_route(originator, destination, ttl, cx);
        }
        true
    }

    /// Sends this node's route to `destination` towards `originator`, and notes who will rely on
    /// which route (sections 6.6.2 and 6.7).
    fn offer_route(&mut self, destination: NodeId, originator: NodeId, ttl: u8, cx: &mut Cx<'_>) {
        let Some(back) = self.routes.next_hop(originator) else { return };
        let Some(route) = self.routes.valid(destination) else { return };
        let (Some(sequence), Some(onward)) = (route.offered_sequence(), route.next_hop) else {
            return;
        };
        let (hops, lifetime) = (route.hops, route.until - cx.now());
        for (to, precursor) in [(destination, back), (onward, back), (originator, onward)] {
            if let Some(route) = self.routes.valid(to) {
                route.add_precursor(precursor);
            }
        }
        self.send_reply(Reply { originator, destination, sequence, hops, lifetime, ttl }, cx);
    }

    fn send_reply(&mut self, reply: Reply, cx: &mut Cx<'_>) {
        let Some(back) = self.routes.next_hop(reply.originator) else { return };
        self.refresh_through(reply.originator, back, cx);
        cx.unicast(back, Message::Reply(reply));
        if cx.params().acknowledge_replies && !cx.timer_is_set(Timer::ReplyAck(back)) {
            // NEXT_HOP_WAIT.
            let wait = cx.params().node_traversal_time() + Span::from_millis(10);
            cx.set_timer(Timer::ReplyAck(back), wait);
        }
    }

    /// Section 6.7.
    pub(super) fn receive_reply(&mut self, from: NodeId, reply: Reply, cx: &mut Cx<'_>) {
        let (params, Reply { originator, destination, sequence, .. }) = (cx.params(), reply);
        cx.keeps_views();
        cx.changes_route(destination);
        if params.acknowledge_replies {
            cx.unicast(from, Message::ReplyAck);
        }
        self.forget_sequence_if_literal(from, cx);
        let (hops, until) = (reply.hops.saturating_add(1), cx.now() + reply.lifetime);
        let offer = Offer { next_hop: from, hops, sequence, until };
        // The offer comes first: meeting the destination itself would make it look like old news.
        let improved = destination != cx.id()
            && self.routes.entry(destination, cx.now()).consider(offer, params);
        self.meet(from, cx);
        if (improved || params.relay_every_reply()) && reply.ttl > 1 && !self.rebooting {
            self.offer_route(destination, originator, reply.ttl - 1, cx);
        }
        self.end_search(destination, cx);
    }

    /// Section 6.8: the link from this neighbour may be one-way.
    pub(super) fn shun(&mut self, neighbour: NodeId, cx: &mut Cx<'_>) {
        self.blacklist.insert(neighbour, (), cx.now(), cx.now() + cx.params().blacklist_timeout());
    }
}
