//! IEEE 802.11's distributed coordination function, exact to the slot without visiting idle slots.
//!
//! Section numbers are those of the 1999 edition. docs/radio.md describes the model.

mod agenda;
mod backoff;
mod capture;
mod channel;
mod exchange;
mod receiver;
mod station;
mod timing;

use self::agenda::{Agenda, Cohort, Event};
use self::backoff::Backoff;
use self::channel::Carrier;
use self::station::{Audience, Station};
use self::timing::Timing;
use super::loss::Loss;
use super::queue::Room;
use super::{Fate, Frame, Mac, Medium, Notice, Propagation, Radio};
use crate::base::{NodeId, Time};

pub(super) struct Dcf {
    timing: Timing,
    rts: bool,
    room: Room,
    capture_ratio: Option<(f64, Propagation)>,
    loss: Loss,
    carriers: Vec<Carrier>,
    stations: Vec<Station>,
    agenda: Agenda,
    /// The audiences of past signals, kept for their memory.
    spare: Vec<Audience>,
    /// Room in which to gather a cohort.
    resumed: Cohort,
    /// The stations that begin to send at this instant.
    starting: Vec<NodeId>,
    /// The cohorts that have woken at this instant.
    woken: Vec<u32>,
}

impl Dcf {
    pub(super) fn new(radio: &Radio, nodes: usize, seed: u64) -> Dcf {
        Dcf {
            timing: Timing::new(radio),
            rts: radio.rts,
            room: Room::new(radio),
            capture_ratio: radio
                .capture_db
                .map(|decibels| (libm::exp10(decibels / 10.0), radio.propagation)),
            loss: Loss::new(radio.loss, nodes, seed),
            carriers: NodeId::all(nodes).map(|_| Carrier::default()).collect(),
            stations: NodeId::all(nodes).map(|node| Station::new(node, seed)).collect(),
            agenda: Agenda::default(),
            spare: Vec::new(),
            resumed: Cohort::new(),
            starting: Vec::new(),
            woken: Vec::new(),
        }
    }

    fn handle(&mut self, now: Time, event: Event, notices: &mut Vec<Notice>) {
        match event {
            Event::End(node) => self.end_signal(now, node, notices),
            Event::Timeout(node) => self.time_out(now, node, notices),
            Event::Reply(node) if self.stations[node.index()].reply.is_some() => {
                self.starting.push(node);
            }
            Event::Access(node) if self.carriers[node.index()].sends_at(now) => {
                self.starting.push(node);
            }
            Event::Reply(_) | Event::Access(_) => {}
            Event::Cohort(id) => {
                for &(due, node) in self.agenda.cohort(id).iter() {
                    if due == now && self.carriers[node.index()].sends_at(now) {
                        self.starting.push(node);
                    }
                }
                self.woken.push(id);
            }
        }
    }
}

impl Mac for Dcf {
    fn enqueue(
        &mut self,
        now: Time,
        node: NodeId,
        frame: Frame,
        _: &Medium<'_>,
        notices: &mut Vec<Notice>,
    ) {
        let station = &mut self.stations[node.index()];
        if station.service.is_none() {
            // The standard would let it go at once on an idle medium, but simulated clocks agree
            // perfectly: stations whose timers fire together would collide every time.
            self.serve(node, &frame);
            self.contend(now, node);
        } else {
            station.queue.push(frame, self.room, notices);
        }
    }

    fn next_event(&self) -> Time {
        self.agenda.next()
    }

    fn advance(&mut self, now: Time, medium: &Medium<'_>, notices: &mut Vec<Notice>) {
        while let Some(event) = self.agenda.pop(now) {
            self.handle(now, event, notices);
        }
        // In order of node, so that nothing depends on which cohort a station was in.
        self.starting.sort_unstable_by(|a, b| b.cmp(a));
        self.starting.dedup();
        while let Some(node) = self.starting.pop() {
            self.send(now, node, medium, notices);
        }
        // By now the new signals have frozen most members, who need no further event.
        while let Some(id) = self.woken.pop() {
            self.agenda.cohort(id).retain(|&(due, node)| self.carriers[node.index()].sends_at(due));
            self.agenda.schedule(id);
        }
    }

    fn switch_off(&mut self, now: Time, node: NodeId, notices: &mut Vec<Notice>) {
        self.deafen(now, node);
        self.cut_signal(now, node);
        let carrier = &mut self.carriers[node.index()];
        carrier.backoff = Backoff::default();
        carrier.contending = false;

        let station = &mut self.stations[node.index()];
        station.reply = None;
        let served = station.service.take().map(|service| service.message);
        let queued = std::iter::from_fn(|| station.queue.pop()).map(|frame| frame.message);
        let messages = served.into_iter().chain(queued);
        notices.extend(messages.map(|message| Notice::Finished { message, fate: Fate::Discarded }));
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
