//! `stateright`, driving the same transition relation.

use std::cell::RefCell;
use std::time::Instant;

use stateright::Checker;

use super::*;
use crate::search::verify::instant::{Arrival, Scratch, Source};
use crate::search::verify::packing::Packed;
use crate::search::verify::state::Choice;
use crate::search::verify::system::System;

/// A state, and the faults spent.
type State = (Packed, u8);

struct Peer(&'static Model<'static>);

thread_local! {
    /// Each check starts threads of its own.
    static SYSTEM: RefCell<Option<(System<'static>, Scratch)>> = const { RefCell::new(None) };
}

fn successors(
    (system, scratch): &mut (System<'_>, Scratch),
    source: Source<'_>,
    found: &mut Vec<State>,
) {
    let mut visitor = |arrival: Arrival<'_>, faults, _: &[Choice]| {
        let Arrival::Rest(rest, _) = arrival else { panic!("{arrival:?}") };
        found.push((*rest, faults));
        true
    };
    system.expand(source, scratch, &mut visitor);
}

impl stateright::Model for Peer {
    type State = State;
    type Action = State;

    fn init_states(&self) -> Vec<State> {
        let (mut own, mut found) = ((System::new(self.0), Scratch::default()), Vec::new());
        for layout in self.0.starts().1 {
            for state in &own.0.origins(layout) {
                successors(&mut own, Source { state, faults: 0, origin: true }, &mut found);
            }
        }
        // It would expand a first state as often as it is listed.
        found.into_iter().collect::<indexmap::IndexSet<_>>().into_iter().collect()
    }

    fn actions(&self, &(ref state, faults): &State, actions: &mut Vec<State>) {
        SYSTEM.with_borrow_mut(|own| {
            let own = own.get_or_insert_with(|| (System::new(self.0), Scratch::default()));
            successors(own, Source { state, faults, origin: false }, actions);
        });
    }

    fn next_state(&self, _: &State, action: State) -> Option<State> {
        Some(action)
    }

    fn properties(&self) -> Vec<stateright::Property<Peer>> {
        let within_budget = |peer: &Peer, state: &State| state.1 <= peer.0.bounds.faults;
        vec![stateright::Property::always("within budget", within_budget)]
    }
}

/// The number of states, which must be the same for all, and the seconds that each takes: we,
/// `stateright` making one move at a time, and `stateright` borrowing our whole rounds.
fn race(name: &str, bounds: Bounds, threads: usize) -> (usize, [f64; 3]) {
    // It cannot let one state stand for another.
    let reductions = Reductions { fewest_faults: false, spent_packets: false, ..Reductions::ALL };
    let subject = &*Box::leak(Box::new(subject(name, json!({}), "")));
    let bounds = Bounds { reductions, ..bounds };

    let start = Instant::now();
    let ours = search_within(subject, &bounds, Budget { threads: Some(threads), ..UNLIMITED });
    let our_time = start.elapsed();

    let [by_moves, by_rounds] = [false, true].map(|whole_rounds| {
        let reductions = Reductions { whole_rounds, ..reductions };
        let bounds = Box::leak(Box::new(Bounds { reductions, ..bounds.clone() }));
        let start = Instant::now();
        let peer = Peer(Box::leak(Box::new(Model::new(&subject.0, &subject.1, bounds))));
        let theirs = stateright::Model::checker(peer).threads(threads).spawn_bfs().join();
        assert_eq!((ours.stop, ours.states), (None, theirs.unique_state_count()), "{name}");
        start.elapsed()
    });
    (ours.states, [our_time, by_moves, by_rounds].map(|time| time.as_secs_f64()))
}

#[test]
fn stateright_counts_the_same_states() {
    race("romant", bounds(2, 2), 1);
    race("romant", Bounds { links: line(3), ..bounds(3, 1) }, 2);
    race("flood", bounds(3, 2), 1);
}

/// `VERIFY_SIZE=NODES,FAULTS` sets the size.
#[test]
#[ignore = "needs a release build and a quiet machine for its times to mean anything"]
fn race_against_stateright() {
    let size = std::env::var("VERIFY_SIZE").unwrap_or_else(|_| "3,1".into());
    let parsed = size.split_once(',').and_then(|(n, k)| n.parse().ok().zip(k.parse().ok()));
    let (nodes, faults) = parsed.expect("VERIFY_SIZE is the nodes and the faults, such as 3,2");
    let mut counts = vec![1, std::thread::available_parallelism().map_or(1, usize::from)];
    counts.dedup();
    for threads in counts {
        let (states, [ours, by_moves, by_rounds]) = race("romant", bounds(nodes, faults), threads);
        let (romant, start) = (subject("romant", json!({}), ""), Instant::now());
        let budget = Budget { threads: Some(threads), ..UNLIMITED };
        let fewer = search_within(&romant, &bounds(nodes, faults), budget).states;
        let reduced = start.elapsed().as_secs_f64();
        println!("{nodes} nodes, {faults} faults, {threads} threads");
        for (who, states, seconds) in [
            ("verify", states, ours),
            ("stateright, move by move", states, by_moves),
            ("stateright, round by round", states, by_rounds),
            ("verify, with all reductions", fewer, reduced),
        ] {
            println!("| {who} | {states} | {seconds:.2} | {:.2} |", seconds / ours);
        }
    }
}
