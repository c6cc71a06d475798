//! Fetches what the next few events will need, while the present one is dealt with.

use super::{Dcf, Event};
use crate::base::{Ahead, NodeId, Time, bits, prefetch};
use crate::node::MessageId;
use crate::trace::LinkGraph;

#[derive(Clone, Copy, Default)]
pub(super) struct Foreseen {
    event: Option<(Time, u64)>,
    /// The station that it is likely to be about, and whether that will begin to send.
    actor: Option<(NodeId, bool)>,
}

impl Dcf {
    pub(super) fn expect_frame(&self, node: NodeId, ahead: Ahead) {
        let station = &self.stations[node.index()];
        match ahead {
            Ahead::Far => station.expect_frame(),
            Ahead::Near => {
                self.blocks[station.seat.block()].countdowns.expect(station.seat);
                station.queue.expect();
            }
        }
    }

    pub(super) fn expect_events(&mut self, links: &LinkGraph) -> [Option<MessageId>; 2] {
        // As a rule, each event has moved up one place.
        self.foreseen = [self.foreseen[1], self.foreseen[2], Foreseen::default()];
        for place in 0..self.foreseen.len() {
            while let event = self.agenda.sorted(place)
                && self.foreseen[place].event != event
            {
                let actor = event.and_then(|event| self.actor(event));
                match event {
                    Some(alarm) if actor.is_none() => self.silence(place, alarm),
                    _ => self.foreseen[place] = Foreseen { event, actor },
                }
            }
        }
        let [first, second, third] =
            [self.foreseen[0].actor, self.foreseen[1].actor, self.foreseen[2].actor];
        if let Some((node, _)) = second {
            for section in &self.stations[node.index()].audience.sections {
                prefetch(&self.blocks[section.block].receivers);
                self.blocks[section.block].countdowns.expect_sets();
            }
        }
        if let Some((node, begins)) = first {
            for section in &self.stations[node.index()].audience.sections {
                let receivers = &self.blocks[section.block].receivers;
                receivers.expect();
                if let Some(capture) = self.capture.as_ref().filter(|_| begins) {
                    capture.expect(section.block, section.senses & receivers.busy);
                }
            }
        }
        // Each of the rest is on a page of its own. Asked for together, they are found together.
        let messages = [self.message(second), self.message(first)];
        if let Some((node, true)) = second
            && self.stations[node.index()].audience.version != Some(links.version(node))
        {
            prefetch(links.listeners(node));
        }
        if let Some((node, false)) = first {
            self.stations[node.index()].queue.expect();
        }
        if let Some((node, begins)) = third {
            prefetch(&self.stations[node.index()]);
            if begins {
                links.expect(node, Ahead::Far);
            }
        }
        messages
    }

    /// Most alarms are for countdowns that have since been frozen. Dealing with those here leaves
    /// only real events to look ahead at.
    #[inline]
    fn silence(&mut self, place: usize, (at, number): (Time, u64)) {
        self.agenda.remove(place);
        let block = Event::decode(number).1;
        let countdowns = &mut self.blocks[block].countdowns;
        if countdowns.alarm == at {
            countdowns.alarm = Time::NEVER;
            let first = countdowns.first_due();
            Dcf::wake(&mut self.agenda, (block, countdowns), first);
        }
    }

    #[inline]
    fn message(&self, actor: Option<(NodeId, bool)>) -> Option<MessageId> {
        Some(self.stations[actor?.0.index()].service.as_ref()?.message)
    }

    #[inline]
    fn actor(&self, (at, number): (Time, u64)) -> Option<(NodeId, bool)> {
        match Event::decode(number) {
            (Event::Alarm, block) => {
                let countdowns =
                    Some(&self.blocks[block].countdowns).filter(|own| own.alarm == at)?;
                Some((self.seating.blocks[block][bits(countdowns.due_at(at)).next()?], true))
            }
            (event, node) => Some((NodeId::from_index(node), matches!(event, Event::Reply))),
        }
    }
}
