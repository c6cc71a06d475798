//! Fetches what the events on a page of the calendar will need.

use super::station::Station;
use super::{Block, Dcf, Event};
use crate::base::{Ahead, NodeId, Time, bits, prefetch};
use crate::radio::notices::Hints;
use crate::trace::LinkGraph;

/// The stations that are likely to begin to send, and the others that will have an event.
#[derive(Default)]
pub(super) struct Foreseen {
    senders: Vec<NodeId>,
    others: Vec<NodeId>,
}

/// When an event is really due, if ever. Most alarms are for countdowns that have since been frozen.
/// The stations of other events are asked for here, and come while the page is put in order.
#[inline]
pub(super) fn revise(
    (blocks, stations): (&mut [Block], &[Station]),
    at: Time,
    number: u64,
) -> Time {
    let block = match Event::decode(number) {
        (Event::Alarm, block) => block,
        (_, node) => {
            prefetch(&stations[node]);
            return at;
        }
    };
    let countdowns = &mut blocks[block].countdowns;
    if countdowns.alarm != at {
        return Time::NEVER;
    }
    countdowns.alarm = countdowns.first_due();
    countdowns.alarm
}

impl Dcf {
    pub(super) fn expect_frame(&self, node: NodeId, ahead: Ahead) {
        let station = &self.stations[node.index()];
        match ahead {
            Ahead::Far => station.expect_frame(),
            Ahead::Near => station.queue.expect(),
        }
    }

    #[inline(never)]
    pub(super) fn expect_page(&mut self, links: &LinkGraph, hints: &mut Hints) {
        let Foreseen { senders, others } = &mut self.foreseen;
        for (at, number) in self.calendar.soon() {
            match Event::decode(number) {
                (Event::Alarm, block) => {
                    let due = self.blocks[block].countdowns.due_at(at);
                    senders.extend(bits(due).map(|place| self.seating.blocks[block][place]));
                }
                (Event::Reply, node) => senders.push(NodeId::from_index(node)),
                (Event::End | Event::Timeout, node) => others.push(NodeId::from_index(node)),
            }
        }
        for &node in senders.iter() {
            prefetch(&self.stations[node.index()]);
            links.expect(node, Ahead::Far);
        }
        for node in others.drain(..) {
            let station = &self.stations[node.index()];
            hints.ending.extend(station.service.as_ref().map(|service| service.message));
            station.queue.expect();
        }
        for node in senders.drain(..) {
            let station = &self.stations[node.index()];
            hints.starting.extend(station.service.as_ref().map(|service| service.message));
            if station.audience.version != Some(links.version(node)) {
                prefetch(links.listeners(node));
            }
        }
    }
}
