//! What each move does to a state.

use super::bounds::{MOST_NODES, Order};
use super::judge::{Ruling, Sample, Scene, Views};
use super::machines::{Effect, Occasion, Reaction, Reactions, Stimulus};
use super::state::{
    Busy, Flight, FrameId, Live, Move, Network, Nodes, Passage, Rest, bit, bytes_of, each,
};
use super::system::System;
use crate::base::{NodeId, Span};
use crate::node::{Destination, Packet, PacketId};
use crate::search::Case;

/// Stands for `no-panic` among the indices of the properties.
pub(super) const PANICKED: usize = usize::MAX;

impl Rest {
    #[inline]
    pub(super) fn occasion(&self, node: NodeId) -> Occasion {
        let (now, network) = (self.setting.now, self.setting.network);
        Occasion { node, saved: self.nodes[node.index()], now, network }
    }

    /// The packet that a node would send next.
    fn packet(&self, source: NodeId, to: Option<NodeId>) -> Packet {
        let id = PacketId { source, number: self.setting.sent[source.index()].into() };
        let to = to.map_or(Destination::Group(Case::GROUP), Destination::Node);
        Packet { id, to, bytes: Case::BYTES }
    }
}

impl<'a> System<'a> {
    /// A state at the start of a passage, which is quiet so far unless a node is recovering.
    pub(super) fn rouse(&mut self, rest: Rest) -> Busy {
        let quiet = if rest.setting.recovering > Span::ZERO { 0 } else { self.settling };
        let passage = Passage { quiet, ..Passage::default() };
        let flights = Default::default();
        let mut busy = Busy { rest, flights, faults: 0, mid_round: false, clock: 0, passage };
        self.look(&mut busy);
        busy
    }

    #[inline]
    pub(super) fn views(&self, rest: &Rest) -> Views {
        let mut views = [0; MOST_NODES];
        for (views, &saved) in views.iter_mut().zip(&rest.nodes[..self.bounds.nodes]) {
            *views = self.tables.summary(saved).views;
        }
        views
    }

    /// Judges the views and links as they are now.
    fn look(&mut self, busy: &mut Busy) {
        let scene = Scene { views: self.views(&busy.rest), network: busy.rest.setting.network };
        let ruling = self.judge.scene(&scene);
        self.heed(busy, ruling);
    }

    #[inline]
    pub(super) fn heed(&mut self, busy: &mut Busy, ruling: Ruling) {
        self.broken = self.broken.or(ruling.broken.map(|property| property as usize));
        let counted = bytes_of(busy.passage.quiet);
        busy.passage.applies |= ruling.applies & counted;
        busy.passage.fails |= ruling.fails & counted;
    }

    /// The node that a move is an input to, and its possible reactions.
    pub(super) fn reactions(&mut self, rest: &Rest, step: Move) -> Option<(NodeId, Reactions<'a>)> {
        let network = rest.setting.network;
        let member = |node| network.members & bit(node) != 0;
        let (node, stimulus) = match step {
            Move::Wait(_) | Move::Lose(_) | Move::Link { .. } => return None,
            Move::Send { from, .. } if network.up & bit(from) == 0 => return None,
            Move::Start(node) => (node, Stimulus::Boot { restart: false, member: member(node) }),
            Move::Restart(node) => (node, Stimulus::Boot { restart: true, member: member(node) }),
            Move::Crash(node) => (node, Stimulus::Crash),
            Move::Membership(node) => (node, Stimulus::Membership(!member(node))),
            Move::Timer(node, place) => (node, Stimulus::Timer(place)),
            Move::Deliver(flight) => (flight.actor(), Stimulus::Flight(flight)),
            Move::Send { from, to } => (from, Stimulus::Send(rest.packet(from, to))),
        };
        Some((node, self.machines.react(rest.occasion(node), stimulus)))
    }

    /// Makes a move. `reaction` is the acting node and one of its [`reactions`](Self::reactions).
    pub(super) fn apply(
        &mut self,
        busy: &mut Busy,
        step: Move,
        reaction: Option<(NodeId, Reaction)>,
    ) {
        let before = busy.rest.setting.network;
        match step {
            Move::Wait(wait) => self.wait(busy, wait),
            Move::Timer(..) => {}
            Move::Deliver(flight) | Move::Lose(flight) => {
                let place = busy.flights.binary_search(&flight).expect("the copy is in flight");
                busy.flights.remove(place);
                match step {
                    Move::Lose(_) => self.lose(busy, flight),
                    _ => self.land(busy, flight),
                }
            }
            Move::Send { from, to } => self.originate(busy, from, to),
            Move::Start(_)
            | Move::Link { .. }
            | Move::Membership(_)
            | Move::Crash(_)
            | Move::Restart(_) => self.befall(busy, step),
        }
        let mut changed = busy.rest.setting.network != before;
        if let Some((node, Reaction { after, .. })) = reaction {
            let saved = std::mem::replace(&mut busy.rest.nodes[node.index()], after);
            changed |= self.tables.summary(saved).views != self.tables.summary(after).views;
        }
        if changed {
            self.look(busy);
        }
        if let Some((node, reaction)) = reaction {
            self.take_effects(busy, node, &self.tables.deed(reaction).effects);
        }
        busy.sort_flights();
        self.follow_packets(busy, reaction.map_or(0, |(node, _)| bit(node)));
    }

    fn wait(&mut self, busy: &mut Busy, wait: Span) {
        let Rest { nodes, setting, live } = &mut busy.rest;
        busy.passage.wait = wait;
        setting.recovering = (setting.recovering - wait).max(Span::ZERO);
        setting.stream.iter_mut().for_each(|stream| stream.next_in = stream.next_in - wait);
        live.iter_mut().for_each(|live| live.age += wait);
        if self.sequence_gap.is_none() {
            return setting.now += wait;
        }
        self.machines.expect_shifts(&nodes[..self.bounds.nodes], wait);
        for (node, saved) in NodeId::all(self.bounds.nodes).zip(nodes) {
            *saved = self.machines.shift((node, *saved), wait);
        }
    }

    /// A unicast over a one-way link fails too, which a run counts as a loss.
    #[inline]
    pub(super) fn land(&self, busy: &mut Busy, flight: Flight) {
        if flight.failed() {
            let (frame, network) = (self.tables.frame(flight.frame()), busy.rest.setting.network);
            if frame.to.is_some_and(|to| network.linked(flight.actor(), to)) {
                busy.disturb(self.tolerant[frame.kind]);
            }
        }
    }

    fn lose(&self, busy: &mut Busy, flight: Flight) {
        let frame = self.tables.frame(flight.frame());
        busy.faults += 1;
        if frame.to == Some(flight.actor()) && busy.rest.setting.network.up & bit(frame.from) != 0 {
            busy.flights.push(flight.fail(frame.from));
        }
        busy.disturb(self.tolerant[frame.kind]);
    }

    fn befall(&mut self, busy: &mut Busy, step: Move) {
        busy.disturb(0);
        busy.faults += u8::from(!matches!(step, Move::Start(_) | Move::Restart(_)));
        let Rest { setting, live, .. } = &mut busy.rest;
        let network = &mut setting.network;
        match step {
            Move::Link { from, to, one_way } => {
                let reverse = if one_way { 0 } else { Network::link_bit(to, from) };
                let (bits, was_up) = (
                    Network::link_bit(from, to) | reverse,
                    network.links & Network::link_bit(from, to) != 0,
                );
                network.links = if was_up { network.links & !bits } else { network.links | bits };
            }
            Move::Membership(node) => network.members ^= bit(node),
            Move::Restart(node) => {
                network.up |= bit(node);
                setting.recovering = self.spec.recovery;
                live.iter_mut().for_each(|live| live.handled[node.index()] = 0);
            }
            Move::Crash(node) => {
                network.up &= !bit(node);
                setting.stream.iter_mut().for_each(|stream| stream.flowing &= stream.from != node);
                // Its copies are gone, and a unicast that it has not taken in goes unacknowledged.
                let up = network.up;
                busy.flights.retain_mut(|flight| {
                    let frame = self.tables.frame(flight.frame());
                    if flight.actor() == node && !flight.failed() && frame.to == Some(node) {
                        *flight = flight.fail(frame.from);
                    }
                    up & bit(flight.actor()) != 0
                });
            }
            _ => {}
        }
    }

    fn originate(&mut self, busy: &mut Busy, from: NodeId, to: Option<NodeId>) {
        let packet = busy.rest.packet(from, to);
        let setting = &mut busy.rest.setting;
        let (network, leaves) = (setting.network, setting.network.up & bit(from) != 0);
        let flowing = setting.stream.is_some_and(|stream| stream.flowing);
        setting.packets_left -= 1;
        setting.sent[from.index()] += u8::from(leaves);
        if let Some((stream, gap)) = setting.stream.as_mut().zip(self.bounds.gap) {
            (stream.next_in, stream.flowing) = (gap, leaves);
        }
        if setting.packets_left == 0 {
            (setting.sent, setting.stream) = Default::default();
        }
        let spoiled = self.restarted_by_source[usize::from(flowing)];
        busy.disturb(!spoiled);
        busy.passage.sends = true;
        if leaves {
            let reachable = to.map_or(network.members, bit) & network.reachable(from) & !bit(from);
            busy.rest.live.push(Live {
                packet,
                reachable,
                lacking: reachable,
                holders: 0,
                spoiled,
                handled: [0; MOST_NODES],
                age: Span::ZERO,
            });
        }
    }

    /// This leaves the flights unsorted.
    #[inline]
    pub(super) fn take_effects(&mut self, busy: &mut Busy, node: NodeId, effects: &[Effect]) {
        for &effect in effects {
            match effect {
                Effect::Panic => self.broken = Some(PANICKED),
                Effect::Deliver(packet) => self.handle(busy, node, packet, false),
                Effect::Keep(packet) => {
                    let kept = busy.rest.live.iter_mut().filter(|live| live.packet.id == packet);
                    kept.for_each(|live| live.holders |= bit(node));
                }
                Effect::Send(frame) => self.launch(busy, node, frame),
            }
        }
    }

    fn launch(&mut self, busy: &mut Busy, node: NodeId, id: FrameId) {
        let (frame, network) = (self.tables.frame(id), busy.rest.setting.network);
        let (later, mut bystanders) = (self.bounds.order == Order::Rounds, network.receivers(node));
        let mut launch = |flight, to| {
            busy.flights.push(flight);
            self.launched.iter_mut().for_each(|launched| launched.push((flight, to)));
        };
        match frame.to {
            Some(to) if network.linked(node, to) && network.linked(to, node) => {
                launch(Flight::new(id, to, later), to);
            }
            Some(to) => launch(Flight::new(id, node, later).fail(node), to),
            None => {}
        }
        bystanders &= !frame.to.filter(|to| to.index() < MOST_NODES).map_or(0, bit);
        each(bystanders).for_each(|to| launch(Flight::new(id, to, later), to));
        if let Some(packet) = frame.packet {
            self.handle(busy, node, packet.id, true);
        }
    }

    /// A node relays or delivers a packet.
    fn handle(&mut self, busy: &mut Busy, node: NodeId, packet: PacketId, relay: bool) {
        if let Some(live) = busy.rest.live.iter_mut().find(|live| live.packet.id == packet) {
            live.lacking &= if relay { u8::MAX } else { !bit(node) };
            let (sample, live) = (Sample::Handled(node, live.count(node, relay)), *live);
            self.sample(busy, &live, sample);
        }
    }

    #[inline]
    fn sample(&mut self, busy: &mut Busy, live: &Live, sample: Sample) {
        let views = self.packets_see_views.then(|| self.views(&busy.rest));
        let scene = (views, busy.rest.setting.network);
        let mut ruling = self.judge.sample(scene, live.packet.to, sample);
        let counted = bytes_of(busy.passage.quiet & !live.spoiled);
        (ruling.applies, ruling.fails) = (ruling.applies & counted, ruling.fails & counted);
        let Passage { judged_age, failed_age, .. } = &mut busy.passage;
        for (sizes, age) in [(ruling.applies, judged_age), (ruling.fails, failed_age)] {
            if sizes != 0 {
                *age = Some(age.map_or(live.age, |age| age.min(live.age)));
            }
        }
        self.heed(busy, ruling);
    }

    /// Asks the nodes that have just acted whether they still hold each packet, and judges the
    /// packets that are over.
    #[inline]
    pub(super) fn follow_packets(&mut self, busy: &mut Busy, actors: Nodes) {
        for at in (0..busy.rest.live.len()).rev() {
            let live = &mut busy.rest.live[at];
            let id = live.packet.id;
            for node in each(live.holders & actors) {
                if !self.machines.holds((node, busy.rest.nodes[node.index()]), id) {
                    live.holders &= !bit(node);
                }
            }
            let carries = |flight: &Flight| {
                self.tables.frame(flight.frame()).packet.is_some_and(|packet| packet.id == id)
            };
            if live.holders == 0 && !busy.flights.iter().any(carries) {
                let live = busy.rest.live.remove(at);
                if live.reachable != 0 {
                    self.sample(busy, &live, Sample::Over(id.source, live.lacking));
                }
            }
        }
    }
}
