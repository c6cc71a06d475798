//! Goes through an instant a whole round at a time.
//!
//! What a node sends in one round arrives in the next, so within a round the nodes are independent.
//! The round ends in any combination of their own results, and passes through any combination of
//! the views on their ways there. A loss touches no node, so it may as well come first.

use smallvec::SmallVec;

use super::Walk;
use crate::base::NodeId;
use crate::search::verify::MOST_NODES;
use crate::search::verify::judge::Scene;
use crate::search::verify::machines::{Reaction, Reactions};
use crate::search::verify::state::{Busy, Flight, Move, Nodes, bit, each};

/// After more rounds than this, single steps must tell whether it is a storm.
const MOST_ROUNDS: u16 = 64;

/// What the nodes have done in a round.
#[derive(Default)]
struct Parts<'a> {
    actors: Nodes,
    /// The nodes whose views change, and all the views of each.
    changing: Nodes,
    views: [&'a [u32]; MOST_NODES],
}

impl<'a> Walk<'_, 'a> {
    pub(super) fn take_round(&mut self, busy: &mut Busy, due: Nodes) {
        if busy.clock > MOST_ROUNDS {
            return self.give_up();
        }
        // Ways that differ in a fault seldom meet, which matters only if they can part again.
        let parts = self.faulty(busy) || busy.rest.setting.network.up != self.system.everyone;
        if (self.forked || parts) && !self.scratch.first_visit(busy) {
            return;
        }
        self.befall(busy);
        self.lose_some(busy, due, None);
    }

    /// Plays the round with each choice of further losses, none of a copy before the `last` lost.
    fn lose_some(&mut self, busy: &mut Busy, due: Nodes, last: Option<Flight>) {
        if self.faulty(busy) {
            for flight in busy.current().chunk_by(Flight::eq).map(|same| same[0]) {
                if Some(flight) >= last && self.may_lose(busy, flight) && !self.stopped {
                    let mut next = self.scratch.copy(busy);
                    self.system.apply(&mut next, Move::Lose(flight), None);
                    self.lose_some(&mut next, due, Some(flight));
                    self.scratch.give_back(next);
                }
            }
        }
        if !self.stopped {
            self.play(busy, due);
        }
    }

    fn play(&mut self, busy: &mut Busy, due: Nodes) {
        let flights =
            std::mem::replace(&mut busy.flights, std::mem::take(&mut self.scratch.flights));
        busy.flights.clear();
        let (mut current, mut parts) = (&flights[..], Parts { actors: due, ..Parts::default() });
        for &flight in current {
            if flight.later() {
                busy.flights.push(flight);
            } else {
                parts.actors |= bit(flight.actor());
                self.system.land(busy, flight);
            }
        }
        current = &current[..current.len() - busy.flights.len()];
        let mut choices = SmallVec::<[(NodeId, &[Reaction]); MOST_NODES]>::new();
        let mut inboxes = [(&[][..], 0); MOST_NODES];
        for node in each(parts.actors) {
            let count = current.iter().take_while(|flight| flight.actor() == node).count();
            let inbox;
            (inbox, current) = current.split_at(count);
            inboxes[node.index()] =
                (inbox, self.system.machines.expect_round(busy.rest.occasion(node), inbox));
        }
        for node in each(parts.actors) {
            match self.system.machines.take_round(busy.rest.occasion(node), inboxes[node.index()]) {
                Some(Reactions::One(only)) => self.act(busy, &mut parts, node, only),
                Some(Reactions::Several(all)) => choices.push((node, all)),
                None => return self.give_up(),
            }
        }
        self.scratch.flights = flights;
        self.forked |= !choices.is_empty();
        self.combine(busy, &mut parts, &choices);
    }

    #[inline]
    fn act(&mut self, busy: &mut Busy, parts: &mut Parts<'a>, node: NodeId, reaction: Reaction) {
        let deed = self.system.tables.deed(reaction);
        busy.rest.nodes[node.index()] = reaction.after;
        parts.views[node.index()] = &deed.views;
        parts.changing &= !bit(node);
        parts.changing |= if deed.views.is_empty() { 0 } else { bit(node) };
        self.system.take_effects(busy, node, &deed.effects);
    }

    /// Tries each reaction of each node that has several, and ends the round.
    fn combine(
        &mut self,
        busy: &mut Busy,
        parts: &mut Parts<'a>,
        choices: &[(NodeId, &[Reaction])],
    ) {
        if let Some((&(node, reactions), others)) = choices.split_first() {
            for &reaction in reactions {
                if self.stopped {
                    return;
                }
                let mut next = self.scratch.copy(busy);
                self.act(&mut next, parts, node, reaction);
                self.combine(&mut next, parts, others);
                self.scratch.give_back(next);
            }
            return;
        }
        if parts.changing != 0 {
            let (views, network) = (self.system.views(&busy.rest), busy.rest.setting.network);
            self.pass_through(busy, &mut Scene { views, network }, parts, parts.changing);
        }
        busy.sort_flights();
        self.system.follow_packets(busy, parts.actors);
        busy.mid_round = true;
        match self.system.broken.take() {
            Some(_) => self.give_up(),
            None => self.proceed(busy, 0),
        }
    }

    /// Judges a scene with every combination of the views of the `changing` nodes.
    fn pass_through(&mut self, busy: &mut Busy, scene: &mut Scene, parts: &Parts, changing: Nodes) {
        let Some(node) = each(changing).next() else {
            let ruling = self.system.judge.scene(scene);
            return self.system.heed(busy, ruling);
        };
        for &views in parts.views[node.index()] {
            scene.views[node.index()] = views;
            self.pass_through(busy, scene, parts, changing & !bit(node));
        }
    }
}
