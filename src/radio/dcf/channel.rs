//! Signals beginning and ending, in each block that they reach.

use std::hint::select_unpredictable as select;

use super::seating::{PLACES, Set};
use super::station::{Burst, Kind, Signal};
use super::timing::{DIFS, SLOT};
use super::{Block, Dcf, Event};
use crate::base::{NodeId, Span, Time, bits};
use crate::node::MessageId;
use crate::radio::loss::Loss;
use crate::radio::{Medium, Miss, Notices};

/// What became of a signal at the stations of one block that were in range.
#[derive(Clone, Copy)]
pub(super) struct Outcome {
    block: usize,
    collided: Set,
    lost: Set,
    decoded: Set,
}

impl Dcf {
    pub(super) fn begin_signal(
        &mut self,
        now: Time,
        sender: NodeId,
        burst: Burst,
        medium: &Medium<'_>,
    ) {
        let (end, seat) = (now + burst.airtime, self.stations[sender.index()].seat);
        let own = &mut self.blocks[seat.block()].receivers;
        own.reset(seat.alone());
        own.sending |= seat.alone();

        let station = &mut self.stations[sender.index()];
        station.signal = Some(Signal { burst, end, cut: false });
        self.seating.update(&mut station.audience, sender, medium.links);
        self.visits += station.audience.sections.len();
        let capture = self.capture.as_mut().zip(medium.positions).map(|(capture, positions)| {
            capture.follow(&self.seating, positions, now);
            &*capture
        });
        for &section in &station.audience.sections {
            let Block { receivers, countdowns } = &mut self.blocks[section.block];
            countdowns.freeze(section.senses, now);
            receivers.begin((seat, now, end), section, |among, winner, loser| {
                capture.map_or(0, |capture| {
                    capture.survivors(section.block, among, winner, loser, now)
                })
            });
        }
        self.agenda.push(end, Event::End.of(sender.index()));
    }

    #[inline(never)]
    pub(super) fn end_signal(&mut self, now: Time, sender: NodeId, notices: &mut Notices) {
        let signal = self.stations[sender.index()].signal.take_if(|signal| signal.end == now);
        let Some(Signal { burst, cut, .. }) = signal else { return };
        let arrived = self.decode(now, sender, burst);
        if let Kind::Data(message) = burst.kind {
            self.report(message, sender, burst.to.is_some(), notices);
        }
        if !cut {
            self.sent(now, sender, burst, notices);
        }
        if let Some(addressee) = burst.to.filter(|_| arrived) {
            self.received(now, addressee, sender, burst, notices);
        }
    }

    /// Settles who has got a burst, and resumes the countdowns that nothing else holds up.
    /// Returns whether its addressee has got it.
    fn decode(&mut self, now: Time, sender: NodeId, burst: Burst) -> bool {
        let seat = self.stations[sender.index()].seat;
        self.blocks[seat.block()].receivers.sending &= !seat.alone();
        let addressee = burst.to.and_then(|to| self.seating.find(to));
        let (after_difs, after_eifs) = (now + DIFS, now + self.timing.eifs);
        let mut arrived = false;
        self.outcomes.clear();
        for section in &self.stations[sender.index()].audience.sections {
            let block = section.block;
            let Block { receivers, countdowns } = &mut self.blocks[block];
            let (signal, idle) = receivers.end(seat);
            let lost = match self.loss.is_possible() {
                true => struck(&mut self.loss, &self.seating.blocks[block], signal.intact),
                false => 0,
            };
            let (collided, decoded) = (signal.decodes ^ signal.intact, signal.intact ^ lost);
            self.outcomes.push(Outcome { block, collided, lost, decoded });
            if burst.to.is_some() {
                let meant = addressee.filter(|to| to.block() == block).map_or(0, |to| to.alone());
                arrived |= decoded & meant != 0;
                if burst.reserves > Span::ZERO {
                    countdowns.reserve(decoded & !meant, now + burst.reserves);
                }
            }

            receivers.garbled &= !decoded;
            receivers.defer(idle, now, after_eifs);
            let garbled = receivers.garbled;
            let clear = |place| select(garbled >> place & 1 != 0, after_eifs, after_difs);
            let first = countdowns.resume(idle, clear);
            Dcf::wake(&mut self.agenda, (block, countdowns), first);
        }
        arrived
    }

    /// Tells of the outcomes of a data frame.
    #[inline]
    fn report(&mut self, message: MessageId, sender: NodeId, unicast: bool, notices: &mut Notices) {
        // With one block, a station's place is its id.
        let (&[Outcome { collided, lost, mut decoded, .. }], 1) =
            (&self.outcomes[..], self.blocks.len())
        else {
            return self.list(message, sender, unicast, notices);
        };
        notices.arrived_at(message, Some(Miss::Collision), collided);
        notices.arrived_at(message, Some(Miss::Noise), lost);
        if unicast {
            let reached = &mut self.stations[sender.index()].reached.word;
            (decoded, *reached) = (decoded & !*reached, decoded | *reached);
        }
        notices.arrived_at(message, None, decoded);
    }

    #[inline(never)]
    fn list(&mut self, message: MessageId, sender: NodeId, unicast: bool, notices: &mut Notices) {
        let mut tell = |miss, stations: fn(&Outcome) -> Set, reached: Option<&mut Vec<NodeId>>| {
            let earlier = reached.as_deref().map_or(&[][..], Vec::as_slice);
            let told = notices.arrived(message, miss, |told| {
                for outcome in &self.outcomes {
                    let seated = &self.seating.blocks[outcome.block];
                    let nodes = bits(stations(outcome)).map(|place| seated[place]);
                    match earlier.is_empty() {
                        true => nodes.for_each(|node| told.push(node)),
                        false => told.extend(nodes.filter(|node| !earlier.contains(node))),
                    }
                }
            });
            if self.outcomes.len() > 1 {
                told.sort_unstable();
            }
            if let Some(reached) = reached {
                reached.extend_from_slice(told);
            }
        };
        tell(Some(Miss::Collision), |outcome| outcome.collided, None);
        if self.loss.is_possible() {
            tell(Some(Miss::Noise), |outcome| outcome.lost, None);
        }
        let reached = unicast.then(|| &mut self.stations[sender.index()].reached.list);
        tell(None, |outcome| outcome.decoded, reached);
    }

    /// Breaks off what `sender` is sending. It takes a slot to fade, so that no signal is too short
    /// to be noticed.
    pub(super) fn cut_signal(&mut self, now: Time, sender: NodeId) {
        let station = &mut self.stations[sender.index()];
        let Some(signal) = &mut station.signal else { return };
        signal.cut = true;
        signal.end = signal.end.min(now + SLOT);
        for section in &station.audience.sections {
            self.blocks[section.block].receivers.cut(station.seat, signal.end);
        }
        self.agenda.push(signal.end, Event::End.of(sender.index()));
    }
}

/// Those of some stations at which random loss strikes.
#[inline(never)]
fn struck(loss: &mut Loss, seated: &[NodeId; PLACES], stations: Set) -> Set {
    bits(stations).fold(0, |lost, place| lost | Set::from(loss.strikes(seated[place])) << place)
}
