//! Signals beginning and ending, in each block that they reach.

use std::hint::select_unpredictable as select;

use super::capture::Capture;
use super::seating::{PLACES, Seat, Section, Set};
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
    /// Whether the addressee is among those.
    arrived: bool,
}

// With only one block, a station's place is its id. Its sets are then those of the link graph and of
// the notices, and need no translating.
impl Dcf {
    #[inline(always)]
    pub(super) fn begin_signal(
        &mut self,
        now: Time,
        sender: NodeId,
        burst: Burst,
        medium: &Medium<'_>,
    ) {
        let station = &mut self.stations[sender.index()];
        let (end, seat) = (now + burst.airtime, station.seat);
        station.signal = Some(Signal { burst, end, cut: false });
        self.calendar.push(end, Event::End.of(sender.index()));
        self.blocks[seat.block()].receivers.begin_to_send(seat.alone());
        let capture = self.capture.as_mut().zip(medium.positions).map(|(capture, positions)| {
            capture.follow(&self.seating, positions, now);
            &*capture
        });
        if let [only] = &mut self.blocks[..] {
            let [listeners, decodes] = medium.links.words(sender);
            let section = Section { block: 0, senses: listeners | seat.alone(), decodes };
            return only.begin((seat, now, end), section, capture);
        }
        self.seating.update(&mut station.audience, sender, medium.links);
        self.visits += station.audience.sections.len();
        begin_in_each(&mut self.blocks, (seat, now, end), &station.audience.sections, capture);
    }

    #[inline(never)]
    pub(super) fn end_signal(&mut self, now: Time, sender: NodeId, notices: &mut Notices) {
        let station = &mut self.stations[sender.index()];
        let signal = station.signal.take_if(|signal| signal.end == now);
        let (Some(Signal { burst, cut, .. }), seat) = (signal, station.seat) else { return };
        self.blocks[seat.block()].receivers.sending &= !seat.alone();
        let arrived = match self.blocks.len() {
            1 => self.end_in_the_one(now, (sender, seat), &burst, notices),
            _ => self.end_in_each(now, (sender, seat), &burst, notices),
        };
        if !cut {
            self.sent(now, sender, burst, notices);
        }
        if let Some(addressee) = burst.to.filter(|_| arrived) {
            self.received(now, addressee, sender, burst, notices);
        }
    }

    /// Returns whether the addressee has got the burst.
    #[inline(always)]
    fn end_in_the_one(
        &mut self,
        now: Time,
        (sender, seat): (NodeId, Seat),
        burst: &Burst,
        notices: &mut Notices,
    ) -> bool {
        let Outcome { collided, lost, mut decoded, arrived, .. } =
            self.decode(now, (seat, 0), burst);
        if let Kind::Data(message) = burst.kind {
            if burst.to.is_some() {
                let reached = &mut self.stations[sender.index()].reached.word;
                (decoded, *reached) = (decoded & !*reached, decoded | *reached);
            }
            notices.arrived_at(message, Some(Miss::Collision), collided);
            notices.arrived_at(message, Some(Miss::Noise), lost);
            notices.arrived_at(message, None, decoded);
        }
        arrived
    }

    #[inline(never)]
    fn end_in_each(
        &mut self,
        now: Time,
        (sender, seat): (NodeId, Seat),
        burst: &Burst,
        notices: &mut Notices,
    ) -> bool {
        self.outcomes.clear();
        for at in 0..self.stations[sender.index()].audience.sections.len() {
            let block = self.stations[sender.index()].audience.sections[at].block;
            let outcome = self.decode(now, (seat, block), burst);
            self.outcomes.push(outcome);
        }
        if let Kind::Data(message) = burst.kind {
            self.report(message, sender, burst.to.is_some(), notices);
        }
        self.outcomes.iter().any(|outcome| outcome.arrived)
    }

    /// Settles who in a block has got a burst, and resumes the countdowns that nothing else holds up.
    #[inline(always)]
    fn decode(&mut self, now: Time, (sender, block): (Seat, usize), burst: &Burst) -> Outcome {
        let Block { receivers, countdowns } = &mut self.blocks[block];
        let (signal, idle) = receivers.end(sender);
        let lost = match self.loss.is_possible() {
            true => struck(&mut self.loss, &self.seating.blocks[block], signal.intact),
            false => 0,
        };
        let (collided, decoded) = (signal.decodes ^ signal.intact, signal.intact ^ lost);
        let mut meant = 0;
        if let Some(to) = burst.to {
            let addressee = self.seating.find(to).filter(|to| to.block() == block);
            meant = addressee.map_or(0, Seat::alone);
            if burst.reserves > Span::ZERO {
                countdowns.reserve(decoded & !meant, now + burst.reserves);
            }
        }

        let (after_difs, after_eifs) = (now + DIFS, now + self.timing.eifs);
        receivers.garbled &= !decoded;
        receivers.defer(idle, now, after_eifs);
        let garbled = receivers.garbled;
        let clear = |place| select(garbled >> place & 1 != 0, after_eifs, after_difs);
        let first = countdowns.resume(idle, now, clear);
        Dcf::wake(&mut self.calendar, (block, countdowns), first);
        Outcome { block, collided, lost, decoded, arrived: decoded & meant != 0 }
    }

    /// Tells of the outcomes of a data frame.
    fn report(&mut self, message: MessageId, sender: NodeId, unicast: bool, notices: &mut Notices) {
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
        self.blocks.iter_mut().for_each(|block| block.receivers.cut(station.seat, signal.end));
        self.calendar.push(signal.end, Event::End.of(sender.index()));
    }
}

impl Block {
    /// A sender's signal begins, and will end.
    #[inline(always)]
    fn begin(
        &mut self,
        signal @ (_, now, _): (Seat, Time, Time),
        section: Section,
        capture: Option<&Capture>,
    ) {
        self.countdowns.freeze(section.senses, now);
        self.receivers.begin(signal, section, move |among, winner, loser| {
            capture.map_or(0, |capture| capture.survivors(section.block, among, winner, loser, now))
        });
    }
}

#[inline(never)]
fn begin_in_each(
    blocks: &mut [Block],
    signal: (Seat, Time, Time),
    sections: &[Section],
    capture: Option<&Capture>,
) {
    sections.iter().for_each(|&section| blocks[section.block].begin(signal, section, capture));
}

/// Those of some stations at which random loss strikes.
#[inline(never)]
fn struck(loss: &mut Loss, seated: &[NodeId; PLACES], stations: Set) -> Set {
    bits(stations).fold(0, |lost, place| lost | Set::from(loss.strikes(seated[place])) << place)
}
