//! IEEE 802.11's distributed coordination function, exact to the slot without visiting idle slots.
//!
//! Section numbers are those of the 1999 edition. docs/radio.md describes the model.

mod capture;
mod channel;
mod countdowns;
mod exchange;
mod foresight;
mod receivers;
mod seating;
mod station;
mod timing;

use self::capture::Capture;
use self::channel::Outcome;
use self::countdowns::Countdowns;
use self::foresight::Foreseen;
use self::receivers::Receivers;
use self::seating::{PLACES, Seating, Section};
use self::station::Station;
use self::timing::Timing;
use super::loss::Loss;
use super::queue::Room;
use super::{Fate, Frame, Mac, Medium, Notices, Positions, Radio};
use crate::base::{Ahead, Calendar, MOST_CACHED, NodeId, Time, bits};

/// Stations are seated anew when signals have visited this many blocks for each of them, which
/// keeps the cost of seating to a few percent.
const VISITS_PER_SEATING: usize = 100;

/// The part of 64 stations that others' signals touch.
#[derive(Default)]
#[repr(C, align(64))]
struct Block {
    receivers: Receivers,
    countdowns: Countdowns,
}

/// Events of one instant come in this order, and then by node. None is ever cancelled: whoever
/// takes one checks that it still applies.
#[derive(Clone, Copy)]
enum Event {
    /// The node's signal ends.
    End,
    /// The CTS or ACK that the node awaits should have ended.
    Timeout,
    /// SIFS has passed since a frame that the node must follow up.
    Reply,
    /// The first countdown of a block ends.
    Alarm,
}

impl Event {
    /// The number that stands for this event at a node or a block.
    fn of(self, index: usize) -> u64 {
        (self as u64) << 32 | index as u64
    }

    fn decode(number: u64) -> (Event, usize) {
        let events = [Event::End, Event::Timeout, Event::Reply, Event::Alarm];
        (events[(number >> 32) as usize % events.len()], number as u32 as usize)
    }
}

pub(super) struct Dcf {
    timing: Timing,
    rts: bool,
    room: Room,
    capture: Option<Capture>,
    loss: Loss,
    stations: Vec<Station>,
    seating: Seating,
    blocks: Vec<Block>,
    /// How many blocks signals have visited since the last seating, and how many call for the next.
    visits: usize,
    most_visits: usize,
    calendar: Calendar,
    /// Those of the signal that has just ended.
    outcomes: Vec<Outcome>,
    /// The stations that begin to send at this instant.
    starting: Vec<NodeId>,
    /// The blocks whose alarms have rung at this instant.
    woken: Vec<usize>,
    foreseen: Foreseen,
}

impl Dcf {
    pub(super) fn new(radio: &Radio, nodes: usize, seed: u64) -> Dcf {
        Dcf::seated(radio, nodes, seed, PLACES, VISITS_PER_SEATING * nodes, nodes > MOST_CACHED)
    }

    /// With `width` stations to a block, who are seated anew after `most_visits`. A `paged`
    /// calendar looks ahead.
    pub(super) fn seated(
        radio: &Radio,
        nodes: usize,
        seed: u64,
        width: usize,
        most_visits: usize,
        paged: bool,
    ) -> Dcf {
        let seating = Seating::new(nodes, width);
        Dcf {
            timing: Timing::new(radio),
            rts: radio.rts,
            room: Room::new(radio),
            capture: Capture::new(radio, nodes, &seating),
            loss: Loss::new(radio.loss, nodes, seed),
            stations: NodeId::all(nodes)
                .map(|node| Station::new(node, seating.of(node), seed))
                .collect(),
            blocks: seating.blocks.iter().map(|_| Block::default()).collect(),
            seating,
            visits: most_visits,
            most_visits: if nodes > width { most_visits } else { usize::MAX },
            calendar: Calendar::new(paged),
            outcomes: Vec::new(),
            starting: Vec::new(),
            woken: Vec::new(),
            foreseen: Default::default(),
        }
    }

    /// Sees to it that a block is looked at by `due`. The first block, which is often the only one,
    /// is watched without the calendar.
    #[inline]
    fn wake(calendar: &mut Calendar, (block, countdowns): (usize, &mut Countdowns), due: Time) {
        if due < countdowns.alarm {
            countdowns.alarm = due;
            if block > 0 {
                calendar.push(due, Event::Alarm.of(block));
            }
        }
    }

    #[inline]
    fn first_alarm(&self) -> Time {
        self.blocks.first().map_or(Time::NEVER, |block| block.countdowns.alarm)
    }

    #[inline(always)]
    fn ring(&mut self, now: Time, block: usize) {
        let countdowns = &mut self.blocks[block].countdowns;
        if countdowns.alarm == now {
            countdowns.alarm = Time::NEVER;
            for place in bits(countdowns.due_at(now)) {
                self.starting.push(self.seating.blocks[block][place]);
            }
            self.woken.push(block);
        }
    }

    /// Lets all those begin to send who are to do so now.
    #[inline(never)]
    fn start(&mut self, now: Time, medium: &Medium<'_>, notices: &mut Notices) {
        if self.starting.len() > 1 {
            // In order of node, so that nothing depends on the seating.
            self.starting.sort_unstable_by(|a, b| b.cmp(a));
            self.starting.dedup();
        }
        while let Some(node) = self.starting.pop() {
            self.send(now, node, medium, notices);
        }
        // By now the new signals have frozen most countdowns, which need no further event.
        while let Some(block) = self.woken.pop() {
            let countdowns = &mut self.blocks[block].countdowns;
            let first = countdowns.first_due();
            Dcf::wake(&mut self.calendar, (block, countdowns), first);
        }
    }

    /// Seats neighbours together, with all that they are in the middle of.
    #[cold]
    fn reseat(&mut self, positions: &dyn Positions, now: Time) {
        let seating = self.seating.by_position(positions, now);
        let mut blocks: Vec<Block> = self.blocks.iter().map(|_| Block::default()).collect();
        for (node, station) in NodeId::all(self.stations.len()).zip(&mut self.stations) {
            let (from, to) = (self.seating.of(node), seating.of(node));
            let (old, new) = (&self.blocks[from.block()], &mut blocks[to.block()]);
            new.receivers.adopt(&old.receivers, from, |seat| seating.of(self.seating.who(seat)));
            new.countdowns.adopt(&old.countdowns, (from, to));
            station.seat = to;
            station.audience.sections.clear();
            station.audience.version = None;
        }
        for (block, Block { receivers, countdowns }) in blocks.iter_mut().enumerate() {
            // A signal on the air needs to know only in which blocks to end.
            for sender in receivers.senders() {
                let audience = &mut self.stations[seating.who(sender).index()].audience;
                audience.sections.push(Section { block, ..Section::default() });
            }
            let first = countdowns.first_due();
            Dcf::wake(&mut self.calendar, (block, countdowns), first);
        }
        if let Some(capture) = &mut self.capture {
            let nodes = NodeId::all(self.stations.len());
            capture.reseat(nodes.map(|node| (self.seating.of(node), seating.of(node))));
        }
        (self.seating, self.blocks, self.visits) = (seating, blocks, 0);
    }
}

impl Mac for Dcf {
    fn enqueue(
        &mut self,
        now: Time,
        node: NodeId,
        frame: Frame,
        _: &Medium<'_>,
        notices: &mut Notices,
    ) {
        let station = &mut self.stations[node.index()];
        if station.service.is_none() {
            // The standard would let it go at once on an idle medium, but simulated clocks agree
            // perfectly: stations whose timers fire together would collide every time.
            station.serve(&frame, &mut self.timing);
            self.contend(now, node);
        } else {
            station.queue.push(frame, self.room, notices);
        }
    }

    fn next_event(&self) -> Time {
        self.calendar.next().min(self.first_alarm())
    }

    fn advance(&mut self, now: Time, medium: &Medium<'_>, notices: &mut Notices) {
        if self.visits >= self.most_visits
            && let Some(positions) = medium.positions
        {
            self.reseat(positions, now);
        }
        let revise = |at, number| foresight::revise((&mut self.blocks, &self.stations), at, number);
        if self.calendar.turn(now, revise) {
            self.expect_page(medium.links, &mut notices.hints);
        }
        while let Some(number) = self.calendar.pop(now) {
            let (event, index) = Event::decode(number);
            let node = NodeId::from_index(index);
            match event {
                Event::End => self.end_signal(now, node, notices),
                Event::Timeout => self.time_out(now, node, notices),
                Event::Reply if self.stations[index].reply.is_some() => self.starting.push(node),
                Event::Reply => {}
                Event::Alarm => self.ring(now, index),
            }
        }
        if self.first_alarm() == now {
            self.ring(now, 0);
        }
        if !self.starting.is_empty() || !self.woken.is_empty() {
            self.start(now, medium, notices);
        }
    }

    fn expect(&self, node: NodeId, ahead: Ahead) {
        self.expect_frame(node, ahead);
    }

    fn switch_off(&mut self, now: Time, node: NodeId, notices: &mut Notices) {
        let seat = self.seating.of(node);
        let block = &mut self.blocks[seat.block()];
        block.receivers.deafen(seat.alone());
        block.countdowns.clear(seat);
        self.cut_signal(now, node);

        let station = &mut self.stations[node.index()];
        station.reply = None;
        let served = station.service.take().map(|service| service.message);
        let queued = std::iter::from_fn(|| station.queue.pop()).map(|frame| frame.message);
        for message in served.into_iter().chain(queued) {
            notices.finished(message, Fate::Discarded);
        }
    }
}

#[cfg(test)]
impl super::tests::Monitored for Dcf {
    fn begun(&self, now: Time) -> Vec<super::tests::OnAir> {
        use self::station::Kind;

        let on_air = |(from, station): (u32, &Station)| {
            let signal = station.signal.as_ref().filter(|signal| !signal.cut)?;
            let burst = signal.burst;
            (signal.end == now + burst.airtime).then_some(super::tests::OnAir {
                start: now.as_nanos() / 1000,
                from,
                to: burst.to.map(|to| to.0),
                name: match burst.kind {
                    Kind::Rts => "RTS",
                    Kind::Cts => "CTS",
                    Kind::Data(_) => "DATA",
                    Kind::Ack => "ACK",
                },
                length: burst.airtime.as_nanos() / 1000,
                duration: burst.reserves.as_nanos() / 1000,
            })
        };
        (0..).zip(&self.stations).filter_map(on_air).collect()
    }
}
