//! Whole PUMA networks, against counts worked out by hand. A hop takes 1 ms, with no jitter.

use crate::common::runs::{Run, minute};

/// Two equal ways from 0 to 3.
const DIAMOND: &[[u32; 2]] = &[[0, 1], [0, 2], [1, 3], [2, 3]];
const FIVE_PACKETS: &str = "flow = [{ from = 0, group = 1, rate = 1, start = 20, stop = 25 }]";

fn network(links: &[[u32; 2]], members: &[u32], more: &str, sets: &str) -> Run {
    minute("name = 'puma', jitter = 0", links, members, more, sets).clean()
}

#[test]
fn the_mesh_holds_every_shortest_path_up_to_the_number_of_parents() {
    let counts =
        |sets| network(DIAMOND, &[0, 3], FIVE_PACKETS, sets).counts(["delivered", "data_tx"]);
    assert_eq!(counts(""), [5, 5 * 4]);
    assert_eq!(counts("protocol.parents=1"), [5, 5 * 3]);
}

#[test]
fn a_sender_outside_the_mesh_uses_one_path() {
    let run = network(DIAMOND, &[3], FIVE_PACKETS, "");
    assert_eq!(run.counts(["delivered", "data_tx"]), [5, 5 * 3]);
}

#[test]
fn a_settled_network_sends_one_announcement_a_node_and_round() {
    let run = network(DIAMOND, &[0, 3], "", "warmup=30");
    assert_eq!(run.counts(["control_tx", "control_bytes"]), [10 * 4, 10 * 4 * (24 + 56)]);
}

#[test]
fn a_break_in_the_mesh_loses_nothing() {
    let more =
        format!("{FIVE_PACKETS}\nevent = [{{ at = 21.5, do = 'link-down', link = [2, 3] }}]");
    assert_eq!(network(DIAMOND, &[0, 3], &more, "").counts(["delivered"]), [5]);
}

#[test]
fn a_partition_elects_a_core_of_its_own_and_yields_on_merging() {
    let events = "event = [{ at = 10, do = 'link-down', link = [1, 2] },
        { at = 40, do = 'link-up', link = [1, 2] }]";
    let run = network(&[[0, 1], [1, 2]], &[0, 2], events, "");
    // Rounds start at 40 ms past a multiple of 3 s. Node 0 hears its last at 9.192 s.
    assert_eq!(run.changes("0", "core"), ["40 0", "42 2", "18192 0", "42042 2"]);
}
