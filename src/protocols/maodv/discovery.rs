//! Requests and replies: how joiners, orphans and senders find the tree.

use super::data::Route;
use super::message::{Activation, Message, Position, Purpose, Reply, Request, Timer};
use super::params::Params;
use super::tree::{Role, Tree};
use super::{Cx, Group, Maodv};
use crate::base::{GroupId, NodeId, Span, Time};
use crate::node::Sequence;

/// This node's own expanding-ring search.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Search {
    purpose: Purpose,
    /// The radius of the next request.
    ttl: u8,
    /// How many more requests may cross the whole network.
    floods_left: u16,
    pub(super) offer: Option<Offer>,
}

/// A way to the tree, from a reply.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Offer {
    pub(super) via: NodeId,
    /// Where this node would stand.
    pub(super) position: Position,
    /// Hops to the tree.
    pub(super) hops: u8,
}

/// What another node's request left here.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Trail {
    pub(super) request: Request,
    /// The way back to the origin.
    pub(super) back: NodeId,
    /// The best reply passed on: a link that is not yet activated.
    pub(super) offer: Option<Offer>,
    /// Whether this node has replied to a join itself.
    pub(super) answered: bool,
    /// After this, the trail serves only to recognise copies.
    pub(super) until: Time,
}

impl Trail {
    /// Whether the origin may have chosen this node, so that an activation can come.
    pub(super) fn is_offered(&self) -> bool {
        self.answered || self.offer.is_some()
    }
}

impl Offer {
    /// The freshest wins, and then the shortest.
    fn beats(self, best: Option<Offer>, params: &Params) -> bool {
        best.is_none_or(|best| {
            let (new, old) = (self.position.sequence, best.position.sequence);
            params.is_after(new, old) || (new == old && self.hops < best.hops)
        })
    }
}

impl Request {
    fn accepts(&self, sequence: Sequence, params: &Params) -> bool {
        self.sequence.is_none_or(|wanted| !params.is_after(wanted, sequence))
    }
}

impl Tree {
    /// A parent that asks to join has forgotten this node, and must not hang itself below it.
    fn is_asked_from_above(&self, from: NodeId, request: &Request, params: &Params) -> bool {
        let asks = |parent| parent == from || parent == request.origin;
        params.check_activation && self.parent().is_some_and(asks)
    }

    /// It must be as fresh as the request and, for a repair (section 9.8), no further from the
    /// leader than the origin, which rules out the origin's own subtree.
    pub(super) fn can_answer(&self, request: &Request, params: &Params) -> bool {
        let willing = match self.role {
            Role::Leader | Role::Attached(_) => true,
            Role::Orphan => !params.silent_in_repair,
            Role::Deferring(_) => false,
        };
        let near = match request.purpose {
            Purpose::Repair(distance) => self.position.distance <= distance,
            _ => true,
        };
        willing && near && request.accepts(self.position.sequence, params)
    }
}

impl Group {
    pub(super) fn trail(&mut self, origin: NodeId, cx: &Cx<'_>) -> Option<&mut Trail> {
        self.trails.get_mut(&origin, cx.now()).filter(|trail| trail.until > cx.now())
    }

    /// The reply that this node can give from what it has.
    fn answer(&self, from: NodeId, request: &Request, cx: &Cx<'_>) -> Option<Reply> {
        let (position, hops) = match &self.tree {
            Some(tree) if tree.is_asked_from_above(from, request, cx.params()) => return None,
            Some(tree) => tree.can_answer(request, cx.params()).then_some((tree.position, 0))?,
            None if request.purpose == Purpose::Route => {
                let Offer { via, position, hops } = self.live_route(cx)?.offer;
                let fresh = request.accepts(position.sequence, cx.params());
                (fresh && via != from && via != request.origin).then_some((position, hops))?
            }
            None => return None,
        };
        let Request { group, origin, purpose, .. } = *request;
        Some(Reply { group, origin, purpose, position, hops })
    }
}

impl Maodv {
    pub(super) fn new_request(&mut self, group: GroupId, purpose: Purpose, cx: &Cx<'_>) -> Request {
        // Ids keep up with the clock's milliseconds, so a restarted node repeats no recent one.
        let (next, clock) =
            (self.request_id.next(), ((cx.now() - Time::ZERO).as_nanos() / 1_000_000) as u32);
        self.request_id = if Sequence(clock).is_after(next) { Sequence(clock) } else { next };
        let state = self.group(group);
        let sequence = match &state.tree {
            Some(tree) => Some(tree.position.sequence),
            None => state.latest_sequence(None, cx),
        };
        let (origin, id, ttl) = (self.id, self.request_id, cx.params().diameter);
        Request { group, origin, id, purpose, sequence, towards: None, ttl }
    }

    pub(super) fn begin_search(&mut self, group: GroupId, purpose: Purpose, cx: &mut Cx<'_>) {
        let params = cx.params();
        let state = self.group(group);
        let (ttl, known) = match purpose {
            Purpose::Repair(distance) => (distance.saturating_add(params.ttl_increment), None),
            _ => (params.ttl_start, state.known_leader(cx).filter(|_| params.ask_leader)),
        };
        let floods_left = u16::from(params.retries) + 1;
        state.search = Some(Search { purpose, ttl: params.ring(ttl), floods_left, offer: None });
        match known {
            Some((leader, via)) => {
                let request = self.new_request(group, purpose, cx);
                let request = Request { towards: Some(leader), ..request };
                cx.unicast(via, Message::Request(request, Vec::new()));
                cx.set_timer(Timer::Search(group), params.reply_wait);
            }
            None => self.conclude_attempt(group, cx),
        }
    }

    pub(super) fn end_search(&mut self, group: GroupId, cx: &mut Cx<'_>) {
        self.group(group).search = None;
        cx.cancel_timer(Timer::Search(group));
    }

    /// Activates the best reply, or asks again, or gives up.
    pub(super) fn conclude_attempt(&mut self, group: GroupId, cx: &mut Cx<'_>) {
        let params = cx.params();
        let Some(search) = &mut self.group(group).search else { return };
        let Search { purpose, ttl, floods_left, offer } = *search;
        if offer.is_none() && floods_left > 0 {
            search.floods_left -= u16::from(ttl == params.diameter);
            search.ttl = params.ring(ttl.saturating_add(params.ttl_increment));
            let request = Request { ttl, ..self.new_request(group, purpose, cx) };
            self.flood(Message::Request(request, self.covered(cx)), cx);
            return cx.set_timer(Timer::Search(group), params.reply_wait);
        }
        self.end_search(group, cx);
        match (offer, purpose) {
            (Some(offer), Purpose::Route) => self.activate_route(group, self.id, offer, cx),
            (Some(offer), _) => self.graft(group, self.id, offer.via, offer.position, cx),
            (None, Purpose::Route) => self.group(group).buffer.give_up(|_| true, cx),
            (None, _) => self.find_leader(group, cx),
        }
        self.flush(group, cx);
    }

    pub(super) fn hear_request(
        &mut self,
        from: NodeId,
        mut request: Request,
        covered: &[NodeId],
        cx: &mut Cx<'_>,
    ) {
        let (params, now) = (cx.params(), cx.now());
        let state = self.group(request.group);
        let last = state.trails.get(&request.origin, now).map(|trail| trail.request.id);
        if request.origin == cx.id() || last.is_some_and(|last| !request.id.is_after(last)) {
            return;
        }
        let (joins, reply) = (request.purpose.joins(), state.answer(from, &request, cx));
        let (answered, until) = (joins && reply.is_some(), now + params.build_time());
        let trail = Trail { request, back: from, offer: None, answered, until };
        state.trails.insert(request.origin, trail, now, now + params.id_lifetime);
        match request.purpose {
            Purpose::Permission(_) | Purpose::Merge(_) => {
                return self.hear_merge_request(from, request, cx);
            }
            Purpose::Route | Purpose::Join | Purpose::Repair(_) => {}
        }
        if let Some(reply) = reply {
            cx.unicast(from, Message::Reply(reply));
            return;
        }
        // The activation would stop at this node, which has just found itself unfit.
        if request.ttl <= 1 || (joins && state.tree.is_some() && !params.tree_relays_joins) {
            return;
        }
        request.ttl -= 1;
        request.sequence = state.latest_sequence(request.sequence, cx);
        match request.towards {
            Some(leader) => {
                if let Some(via) = state.way_to(leader, cx) {
                    cx.unicast(via, Message::Request(request, Vec::new()));
                }
            }
            None if self.is_covered(from, covered, cx) => {}
            None => self.flood(Message::Request(request, self.covered(cx)), cx),
        }
    }

    pub(super) fn hear_reply(&mut self, from: NodeId, reply: Reply, cx: &mut Cx<'_>) {
        let (params, group) = (cx.params(), reply.group);
        let (position, hops) = (reply.position.below(), reply.hops.saturating_add(1));
        let offer = Offer { via: from, position, hops };
        let state = self.group(group);
        if reply.origin != cx.id() {
            if let Some(trail) = state.trail(reply.origin, cx)
                && trail.request.purpose == reply.purpose
                && offer.beats(trail.offer, params)
            {
                trail.offer = Some(offer);
                cx.unicast(trail.back, Message::Reply(Reply { position, hops, ..reply }));
            }
            return;
        }
        let from_child = state.tree.as_ref().is_some_and(|tree| tree.children.contains(&from));
        let Some(search) = &mut state.search else { return };
        let wanted = search.purpose == reply.purpose && !(from_child && params.check_activation);
        if wanted && offer.beats(search.offer, params) {
            let first = search.offer.replace(offer).is_none();
            match params.activation_wait {
                Some(Span::ZERO) => self.conclude_attempt(group, cx),
                Some(wait) if first => cx.set_timer(Timer::Search(group), wait),
                _ => {}
            }
        }
    }

    fn activate_route(&mut self, group: GroupId, origin: NodeId, offer: Offer, cx: &mut Cx<'_>) {
        self.group(group).route = Some(Route::new(offer, origin != self.id, cx));
        cx.unicast(offer.via, Message::Activation(group, Activation::Route(origin)));
    }

    pub(super) fn hear_route_activation(
        &mut self,
        group: GroupId,
        origin: NodeId,
        cx: &mut Cx<'_>,
    ) {
        let state = self.group(group);
        if state.tree.is_none()
            && let Some(offer) = state.trail(origin, cx).and_then(|trail| trail.offer.take())
        {
            self.activate_route(group, origin, offer, cx);
        }
    }
}
