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
        self.agenda.sort_first(self.foreseen.len());
        for place in 0..self.foreseen.len() {
            let event = self.agenda.sorted(place);
            if self.foreseen[place].event != event {
                self.foreseen[place] =
                    Foreseen { event, actor: event.and_then(|event| self.actor(event)) };
            }
        }
        let [first, second, third] =
            [self.foreseen[0].actor, self.foreseen[1].actor, self.foreseen[2].actor];
        if let Some((node, begins)) = third {
            prefetch(&self.stations[node.index()]);
            if begins {
                links.expect(node, Ahead::Far);
            }
        }
        if let Some((node, begins)) = second {
            let audience = &self.stations[node.index()].audience;
            for section in &audience.sections {
                prefetch(&self.blocks[section.block].receivers);
                self.blocks[section.block].countdowns.expect_sets();
            }
            if begins && audience.version != Some(links.version(node)) {
                prefetch(links.listeners(node));
            }
        }
        if let Some((node, begins)) = first {
            let station = &self.stations[node.index()];
            for section in &station.audience.sections {
                let receivers = &self.blocks[section.block].receivers;
                receivers.expect();
                if let Some(capture) = self.capture.as_ref().filter(|_| begins) {
                    capture.expect(section.block, section.senses & receivers.busy);
                }
            }
            if !begins {
                station.queue.expect();
            }
        }
        [self.message(second), self.message(first)]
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
