//! The packets of all flows, in order of time and then of flow.

use std::hint::select_unpredictable as select;

use crate::base::{NodeId, Purpose, Stream, Time, prefetch};
use crate::node::Destination;
use crate::scenario::{Departures, Flow};

/// The flows' next departures play a knockout tournament, which the earliest wins. After it, only the
/// matches on its flow's way up are played again. Unlike a heap's, that way is known beforehand, so
/// it takes no guesses at branches and little waiting for memory.
pub(super) struct Traffic {
    flows: Vec<Departures>,
    /// Each flow has a place in the first round, and each match in the next. The last is the final.
    rounds: Vec<Vec<Match>>,
    winner: Entrant,
    /// The packet before the winner's. Taking each out early tells what will be needed for two.
    first: (Time, Departure),
}

/// A packet's source, destination and length.
type Departure = (NodeId, Destination, u32);

const PLAYERS: usize = 4;

/// Nanoseconds, and the index of a flow with its source in the high half.
type Entrant = (i64, u64);

/// In order of flow.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Match([Entrant; PLAYERS]);

impl Match {
    #[inline]
    fn winner(&self) -> Entrant {
        let first = |a: Entrant, b: Entrant| (a.0.min(b.0), select(b.0 < a.0, b.1, a.1));
        let [a, b, c, d] = self.0;
        first(first(a, b), first(c, d))
    }
}

#[inline]
fn entrant(at: Option<Time>, flow: u64) -> Entrant {
    (at.unwrap_or(Time::NEVER).as_nanos(), flow)
}

impl Traffic {
    pub(super) fn new(flows: &[Flow], seed: u64) -> Traffic {
        let gaps = (0..).map(|index| Stream::new(seed, Purpose::Gaps, index));
        let mut flows: Vec<_> =
            flows.iter().zip(gaps).map(|(flow, gaps)| flow.departures(gaps)).collect();
        let firsts = (0..).zip(&mut flows).map(|(index, departures)| {
            entrant(departures.next(), u64::from(departures.flow.from.0) << 32 | index)
        });
        let (mut entrants, mut rounds) = (Vec::from_iter(firsts), Vec::new());
        while entrants.len() > 1 {
            entrants.resize(entrants.len().next_multiple_of(PLAYERS), entrant(None, 0));
            let round = Vec::from_iter(entrants.as_chunks().0.iter().copied().map(Match));
            entrants = round.iter().map(Match::winner).collect();
            rounds.push(round);
        }
        let winner = entrants.pop().unwrap_or(entrant(None, 0));
        let first = (Time::NEVER, (NodeId(0), Destination::Neighbours, 0));
        let mut traffic = Traffic { flows, rounds, winner, first };
        if !traffic.flows.is_empty() {
            traffic.depart();
        }
        traffic
    }

    /// When the next packet is sent, or [`Time::NEVER`].
    #[inline]
    pub(super) fn next(&self) -> Time {
        self.first.0
    }

    /// The sources of that packet and of the one after, or else any nodes.
    #[inline]
    pub(super) fn next_sources(&self) -> [NodeId; 2] {
        [self.first.1.0, NodeId((self.winner.1 >> 32) as u32)]
    }

    /// The flow of the one after will soon be asked for its next.
    #[inline]
    pub(super) fn expect(&self) {
        let mut place = self.winner.1 as u32 as usize;
        self.flows.get(place).into_iter().for_each(prefetch);
        // The later rounds are few enough to stay in the cache.
        for round in self.rounds.iter().take(3) {
            place /= PLAYERS;
            prefetch(&round[place]);
        }
    }

    /// Takes the next packet.
    #[inline(always)]
    pub(super) fn depart(&mut self) -> Departure {
        let mut place = self.winner.1 as u32 as usize;
        let departures = &mut self.flows[place];
        let mut winner = entrant(departures.next(), self.winner.1);
        for round in &mut self.rounds {
            let own = &mut round[place / PLAYERS];
            own.0[place % PLAYERS] = winner;
            (winner, place) = (own.winner(), place / PLAYERS);
        }
        let (at, flow) = (std::mem::replace(&mut self.winner, winner).0, &departures.flow);
        let next = (Time::from_nanos(at), (flow.from, flow.to, flow.bytes));
        std::mem::replace(&mut self.first, next).1
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::Span;

    #[test]
    fn packets_come_by_time_and_then_by_flow() {
        let flow = |index: u32| Flow {
            from: NodeId(index),
            to: Destination::Neighbours,
            rate: f64::from(1 + index % 3),
            bytes: 1,
            start: Time::ZERO + Span::from_secs((index % 2).into()),
            stop: Time::ZERO + Span::from_secs(index.into()),
            jitter: if index.is_multiple_of(5) { 0.5 } else { 0.0 },
            bursts: None,
            most_packets: None,
        };
        for count in 0..20 {
            let (flows, mut all) = (Vec::from_iter((0..count).map(flow)), Vec::new());
            for (index, flow) in (0..).zip(&flows) {
                let times = flow.departures(Stream::new(7, Purpose::Gaps, index));
                all.extend(times.map(|at| (at, flow.from)));
            }
            all.sort();
            let mut traffic = Traffic::new(&flows, 7);
            let ours = Vec::from_iter(all.iter().map(|_| (traffic.next(), traffic.depart().0)));
            assert_eq!((ours, traffic.next()), (all, Time::NEVER));
        }
    }
}
