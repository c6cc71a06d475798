//! Whole MAODV networks, against counts and times worked out by hand.
//!
//! There is no jitter and a hop takes 1 ms. A member that finds no tree leads after seven requests
//! of 2.1 s, at 14.7 s, and sends a group hello then and every 5 s.

use crate::common::runs::{Run, minute};

const LINE: &[[u32; 2]] = &[[0, 1], [1, 2], [2, 3]];

/// A minute on these links. `more` holds further lines of the scenario.
fn network(links: &[[u32; 2]], members: &[u32], more: &str, sets: &str) -> Run {
    minute("name = 'maodv', jitter = 0, hello_jitter = 0", links, members, more, sets).clean()
}

fn sent(run: &Run, kind: &str) -> u64 {
    run.report["control_by_kind"][kind].as_u64().unwrap_or(0)
}

#[test]
fn a_joiner_asks_the_known_leader_and_activates_after_the_wait_or_at_once() {
    let join = "event = [{ at = 20, do = 'join', node = 3, group = 1 }]";
    let run = network(LINE, &[0], join, "");
    assert_eq!(run.changes("0", "core"), ["14700 0"]);
    assert_eq!(run.changes("3", "next_hop"), ["22100 2"]);
    // The leader's rings took 1, 3 and five times 4 transmissions; the joiner's unicast 3.
    assert_eq!(["request", "reply", "activation"].map(|kind| sent(&run, kind)), [27, 3, 3]);

    let run = network(LINE, &[0], join, "protocol.activation_wait=0");
    assert_eq!(run.changes("3", "next_hop"), ["20006 2"]);
    // The first ring is too small.
    let run = network(LINE, &[0], join, "protocol.ask_leader=false");
    assert_eq!(run.changes("3", "next_hop"), ["24200 2"]);
}

#[test]
fn members_that_start_together_both_lead_and_merge_under_the_higher() {
    // 3 hops each for the group hello, the request and the reply.
    let run = network(LINE, &[0, 3], "", "");
    assert_eq!(run.changes("0", "core"), ["14700 0", "14709 3"]);
    assert_eq!(run.changes("3", "core"), ["14700 3"]);
}

#[test]
fn both_merges_heal_a_partition() {
    let events = "event = [{ at = 1, do = 'link-down', link = [1, 2] },
        { at = 20, do = 'join', node = 1, group = 1 }, { at = 31, do = 'link-up', link = [1, 2] }]";
    // Node 3's hello of 34.7 s reaches leader 0 in 3 hops, and its request and the reply take 6.
    let run = network(LINE, &[0, 3], events, "");
    assert_eq!(run.changes("0", "core"), ["14700 0", "34709 3"]);
    // It reaches member 1 in 2; permission takes 2, the request 2, and the reply 3.
    let asked = network(LINE, &[0, 3], events, "protocol.merge=permission");
    assert_eq!(asked.changes("0", "core"), ["14700 0", "34709 3"]);
    assert_eq!(sent(&asked, "reply"), sent(&run, "reply") + 1);
}

#[test]
fn a_sender_outside_the_tree_keeps_its_packets_until_it_has_a_route() {
    let flow = "flow = [{ from = 0, group = 1, rate = 1, start = 30, stop = 35 }]";
    let run = network(LINE, &[2, 3], flow, "");
    // Two unicasts and node 2's broadcast for each packet. Node 3 is a leaf.
    assert_eq!(run.counts(["expected", "delivered", "data_tx"]), [10, 10, 15]);
    assert!(run.changes("1", "forwarder").is_empty());
}

#[test]
fn the_lower_end_repairs_a_broken_link_and_the_old_branch_is_pruned() {
    let links = [[0, 1], [1, 4], [0, 2], [2, 3], [3, 4]];
    let run =
        network(&links, &[0, 4], "event = [{ at = 30.5, do = 'link-down', link = [0, 1] }]", "");
    // Node 1 times its hellos from its relay at 14.701 s, and each end last hears the other at
    // 29.702 or 29.703 s. Silence takes 2 s, replies 2.1 s and pruning 3 s.
    assert_eq!(run.changes("0", "next_hop"), ["14706 1", "31702 null", "33802 2"]);
    assert_eq!(run.changes("1", "forwarder"), ["14705 true", "34703 false"]);
    assert_eq!(run.changes("0", "distance").last().unwrap(), "33802 3");
}

#[test]
fn a_leader_that_leaves_hands_over_to_the_nearest_member() {
    let leave = "event = [{ at = 30, do = 'leave', node = 3, group = 1 }]";
    let run = network(LINE, &[0, 3], leave, "");
    assert_eq!(run.changes("0", "core").last().unwrap(), "30003 0");

    let run = network(&[[0, 3], [1, 3], [2, 1]], &[0, 2, 3], leave, "");
    assert_eq!(run.changes("0", "core").last().unwrap(), "30005 2");
    assert_eq!(run.changes("3", "next_hop").last().unwrap(), "30000 1");
}

#[test]
fn self_pruning_spares_the_relays_that_would_reach_nobody_new() {
    let clique = [[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]];
    let counts = |sets| {
        let run = network(&clique, &[0], "", sets);
        ["request", "group-hello"].map(|kind| sent(&run, kind))
    };
    assert_eq!(counts(""), [1 + 6 * 4, 10 * 4]);
    assert_eq!(counts("protocol.self_pruning=true"), [7, 10]);
}

#[test]
fn a_packet_from_any_neighbour_bridges_a_broken_link() {
    // Node 0 hangs below node 1, and comes into the leader's range before that link breaks.
    let more = "flow = [{ from = 2, group = 1, rate = 1, start = 30.2, stop = 40 }]
        event = [{ at = 25, do = 'link-up', link = [0, 2] },
        { at = 30.5, do = 'link-down', link = [0, 1] }]";
    let delivered = |sets| network(&[[0, 1], [1, 2]], &[0, 2], more, sets).counts(["delivered"]);
    // The repair ends 2 s + 2.1 s after the packet of 30.2 s.
    assert_eq!(delivered(""), [10 - 4]);
    assert_eq!(delivered("protocol.any_neighbour=true"), [10]);
}

#[test]
fn verify_closes_over_time_and_finds_the_loop_of_two_orphans() {
    let verify = |more: &str| crate::common::run(&format!("verify --protocol maodv {more}")).stdout;
    let clean = verify("--nodes 2 --faults 0");
    assert!(clean.contains("Time is unbounded") && clean.contains("Holds"), "{clean}");
    assert!(!clean.contains("unexercised"), "{clean}");
    let literal = verify(
        "--nodes 3 --faults 1 --fault-kinds crash --topology clique --members 0,1,2 --packets 0 \
        --set protocol.silent_in_repair=false --set protocol.check_activation=false",
    );
    assert!(literal.contains("loop-free") && literal.contains("crash"), "{literal}");
    assert!(!literal.contains("Holds") && !literal.contains("Incomplete"), "{literal}");
}
