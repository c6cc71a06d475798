//! Goes through an instant one timer or frame at a time.

use smallvec::SmallVec;

use super::Walk;
use crate::base::NodeId;
use crate::search::verify::Order;
use crate::search::verify::state::{Busy, Flight, Move, Nodes, bit, each};

type Moves = SmallVec<[Move; 8]>;

fn actor(step: &Move) -> NodeId {
    match *step {
        Move::Timer(node, _) => node,
        Move::Deliver(flight) => flight.actor(),
        _ => unreachable!("only timers and frames make up a round"),
    }
}

impl Walk<'_, '_> {
    pub(super) fn take_step(&mut self, busy: &Busy, due: Nodes) {
        let (moves, faulty) = (self.enabled(busy, due), self.faulty(busy));
        let moves = self.reduce(busy, &moves);
        let lone = moves.len() == 1 && !faulty;
        if !lone && !self.scratch.first_visit(busy) {
            return;
        }
        self.forked |= !lone;
        for &step in moves {
            self.branch(busy, step);
            if let Move::Deliver(flight) = step
                && self.may_lose(busy, flight)
            {
                self.branch(busy, Move::Lose(flight));
            }
        }
        if !busy.mid_round {
            self.befall(busy);
        }
    }

    pub(super) fn may_lose(&self, busy: &Busy, flight: Flight) -> bool {
        self.faulty(busy) && self.system.bounds.kinds.loss && !flight.failed()
    }

    /// The timers and the frames that may come next, node by node.
    fn enabled(&self, busy: &Busy, due: Nodes) -> Moves {
        let mut moves = Moves::new();
        let mut flights = busy.current().chunk_by(Flight::eq).map(|same| same[0]).peekable();
        for node in each(self.system.everyone) {
            if due & bit(node) != 0 {
                let timers = self.system.tables.summary(busy.rest.nodes[node.index()]).due;
                (0..timers as usize).for_each(|place| moves.push(Move::Timer(node, place)));
            }
            while let Some(flight) = flights.next_if(|flight| flight.actor() == node) {
                moves.push(Move::Deliver(flight));
            }
        }
        moves
    }

    /// Within a round, what one node does cannot affect another, but for the notice that a lost
    /// unicast gives its sender. So if a node can get no such notice, and no property can see any
    /// of its next steps, it is enough to try those first.
    fn reduce<'m>(&mut self, busy: &Busy, moves: &'m [Move]) -> &'m [Move] {
        let (bounds, tables) = (self.system.bounds, self.system.tables);
        if moves.len() == 1
            || self.watched(busy)
            || bounds.order == Order::Any
            || !bounds.reductions.independence
        {
            return moves;
        }
        let losable = busy.current().iter().filter(|&&flight| self.may_lose(busy, flight));
        let notified = losable.fold(0, |all, flight| match tables.frame(flight.frame()) {
            frame if frame.to == Some(flight.actor()) => all | bit(frame.from),
            _ => all,
        });
        let mut unseen = |&step: &Move| {
            self.system.reactions(&busy.rest, step).is_none_or(|(node, reactions)| {
                let before = tables.summary(busy.rest.nodes[node.index()]).views;
                reactions.iter().all(|reaction| tables.summary(reaction.after).views == before)
            })
        };
        moves
            .chunk_by(|a, b| actor(a) == actor(b))
            .find(|own| notified & bit(actor(&own[0])) == 0 && own.iter().all(&mut unseen))
            .unwrap_or(moves)
    }

    /// Whether a timer left its node with as many due as before. Counting these keeps a loop of
    /// timers from passing for a state that was already visited.
    pub(super) fn rearmed(&self, step: Move, before: &Busy, after: &Busy) -> bool {
        let Move::Timer(node, _) = step else { return false };
        let [before, after] =
            [before, after].map(|busy| self.system.tables.summary(busy.rest.nodes[node.index()]));
        after.deadline == before.deadline && after.due >= before.due
    }
}
