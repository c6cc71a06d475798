//! The packets of all flows, in order of time and then of flow.

use std::hint::select_unpredictable as select;

use crate::base::{NodeId, Purpose, Stream, Time};
use crate::node::Destination;
use crate::scenario::{Departures, Flow};

/// The flows' next departures play a knockout tournament, which the earliest wins. After it, only the
/// matches on its flow's way up are played again. Unlike a heap's, that way is known beforehand, so
/// it takes no guesses at branches and no waiting for memory.
pub(super) struct Traffic {
    flows: Vec<Departures>,
    /// The winner, and then each match's loser. Match `n` follows matches `2n` and `2n + 1`.
    tournament: Vec<Entrant>,
}

/// A time, and the index of a flow.
type Entrant = (Time, usize);

#[inline]
fn entrant(at: Option<Time>, flow: usize) -> Entrant {
    (at.unwrap_or(Time::NEVER), flow)
}

/// The winner and the loser.
#[inline]
fn play(a: Entrant, b: Entrant) -> (Entrant, Entrant) {
    let rank = |(at, flow): Entrant| i128::from(at.as_nanos()) << 64 | flow as i128;
    let upset = rank(b) < rank(a);
    let first = (select(upset, b.0, a.0), select(upset, b.1, a.1));
    (first, (select(upset, a.0, b.0), select(upset, a.1, b.1)))
}

impl Traffic {
    pub(super) fn new(flows: &[Flow], seed: u64) -> Traffic {
        let gaps = (0..).map(|index| Stream::new(seed, Purpose::Gaps, index));
        let mut flows: Vec<_> =
            flows.iter().zip(gaps).map(|(flow, gaps)| flow.departures(gaps)).collect();
        let places = flows.len().next_power_of_two();
        let mut tournament = vec![entrant(None, 0); places];
        let mut winners = tournament.clone();
        winners.extend((0..places).map(|at| entrant(flows.get_mut(at).and_then(|f| f.next()), at)));
        for at in (1..places).rev() {
            (winners[at], tournament[at]) = play(winners[2 * at], winners[2 * at + 1]);
        }
        tournament[0] = winners[1];
        Traffic { flows, tournament }
    }

    /// When the next packet is sent, or [`Time::NEVER`].
    #[inline]
    pub(super) fn next(&self) -> Time {
        self.tournament[0].0
    }

    /// Takes that packet: its source, its destination and its length.
    #[inline(never)]
    pub(super) fn depart(&mut self) -> (NodeId, Destination, u32) {
        let tournament = &mut self.tournament[..];
        let index = tournament[0].1;
        let departures = &mut self.flows[index];
        let (mut winner, mut at) = (entrant(departures.next(), index), tournament.len() + index);
        while at > 1 {
            at /= 2;
            (winner, tournament[at]) = play(winner, tournament[at]);
        }
        tournament[0] = winner;
        (departures.flow.from, departures.flow.to, departures.flow.bytes)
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
            jitter: if index % 5 == 0 { 0.5 } else { 0.0 },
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
