//! The life of a frame: contention, then RTS, CTS, data and ACK, and retries (9.2.5 to 9.2.8).

use super::station::{Burst, Kind, Service};
use super::timing::{DIFS, SIFS};
use super::{Block, Dcf, Event};
use crate::base::{NodeId, Time};
use crate::radio::{Fate, Medium, Notices};

impl Dcf {
    /// Draws a countdown unless one is under way, and lets the frame in service wait for its end.
    /// A new one starts after at least DIFS and after every signal that is present.
    #[inline(always)]
    pub(super) fn contend(&mut self, now: Time, node: NodeId) {
        let station = &mut self.stations[node.index()];
        let seat = station.seat;
        let Block { receivers, countdowns } = &mut self.blocks[seat.block()];
        if countdowns.due(seat) <= now {
            countdowns.load(seat, station.draw());
            if receivers.busy & seat.alone() == 0 {
                countdowns.start(seat, receivers.defers_until(seat.alone()).max(now + DIFS));
            }
        }
        if station.service.is_some() {
            countdowns.contending |= seat.alone();
            let due = countdowns.due(seat);
            Dcf::wake(&mut self.calendar, (seat.block(), countdowns), due);
        }
    }

    /// Sends the reply that `node` owes or, its countdown having ended, begins an attempt.
    #[inline(always)]
    pub(super) fn send(
        &mut self,
        now: Time,
        node: NodeId,
        medium: &Medium<'_>,
        notices: &mut Notices,
    ) {
        let burst = self.stations[node.index()].reply.take().unwrap_or_else(|| self.attempt(node));
        if let Kind::Data(message) = burst.kind {
            notices.started(message);
        }
        self.begin_signal(now, node, burst, medium);
    }

    fn attempt(&mut self, node: NodeId) -> Burst {
        let seat = self.stations[node.index()].seat;
        self.blocks[seat.block()].countdowns.contending &= !seat.alone();
        let data = self.service(node).data;
        if !self.rts || data.to.is_none() {
            return data;
        }
        let reserves = SIFS + self.timing.answer + SIFS + data.airtime + data.reserves;
        Burst { kind: Kind::Rts, to: data.to, airtime: self.timing.rts, reserves }
    }

    /// `node` has sent the last bit of `burst`.
    #[inline(always)]
    pub(super) fn sent(&mut self, now: Time, node: NodeId, burst: Burst, notices: &mut Notices) {
        match (burst.kind, burst.to) {
            (Kind::Cts | Kind::Ack, _) => {}
            (_, None) => self.finish(now, node, Fate::Sent, notices),
            (_, Some(_)) => {
                let deadline = now + SIFS + self.timing.answer;
                self.service(node).deadline = Some(deadline);
                self.calendar.push(deadline, Event::Timeout.of(node.index()));
            }
        }
    }

    /// `node` has decoded a burst that `sender` addressed to it.
    #[inline(never)]
    pub(super) fn received(
        &mut self,
        now: Time,
        node: NodeId,
        sender: NodeId,
        burst: Burst,
        notices: &mut Notices,
    ) {
        let airtime = self.timing.answer;
        let reserves = burst.reserves - SIFS - airtime;
        let answer = |kind| Burst { kind, to: Some(sender), airtime, reserves };
        let seat = self.seating.of(node);
        let reply = match burst.kind {
            Kind::Rts if self.blocks[seat.block()].countdowns.is_reserved(seat, now) => return,
            Kind::Rts => answer(Kind::Cts),
            Kind::Data(_) => answer(Kind::Ack),
            Kind::Cts | Kind::Ack if !self.awaits(now, node) => return,
            Kind::Cts => {
                let service = self.service(node);
                service.clear_to_send();
                service.data
            }
            Kind::Ack => return self.finish(now, node, Fate::Sent, notices),
        };
        self.stations[node.index()].reply = Some(reply);
        self.calendar.push(now + SIFS, Event::Reply.of(node.index()));
    }

    #[inline(never)]
    pub(super) fn time_out(&mut self, now: Time, node: NodeId, notices: &mut Notices) {
        if self.awaits(now, node) {
            match self.service(node).retry() {
                true => self.contend(now, node),
                false => self.finish(now, node, Fate::Failed, notices),
            }
        }
    }

    /// Whether `node` expects a CTS or an ACK to end now.
    fn awaits(&self, now: Time, node: NodeId) -> bool {
        let service = self.stations[node.index()].service.as_ref();
        service.is_some_and(|service| service.deadline == Some(now))
    }

    /// Ends the service of a frame. A countdown follows even if no other frame waits (9.2.5.2).
    #[inline(always)]
    fn finish(&mut self, now: Time, node: NodeId, fate: Fate, notices: &mut Notices) {
        notices.finished(self.service(node).message, fate);
        let station = &mut self.stations[node.index()];
        station.service = None;
        if let Some(frame) = station.queue.pop() {
            station.serve(&frame, &mut self.timing);
            // In a large network these would leave the cache again before their turn came.
            if !self.calendar.is_paged() {
                station.queue.expect();
                notices.hints.dequeued = Some(frame.message);
            }
        }
        self.contend(now, node);
    }

    fn service(&mut self, node: NodeId) -> &mut Service {
        self.stations[node.index()].service.as_mut().expect("an exchange has a frame in service")
    }
}
