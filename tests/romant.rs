//! Whole ROMANT networks, against counts and times worked out by hand.
//!
//! There is no jitter and a hop takes 1 ms. So a round that the core starts at a multiple of 3 s
//! arrives 1 ms later at its neighbours, and then moves on one hop every 101 ms. Settling bounds
//! allow 120 ms a hop: one core is due after 12 s + 3 × (nodes − 1) × 120 ms.

use crate::common::runs::{Run, millis, minute};
use serde_json::json;

/// The line 0-1-2-… for a minute. `more` holds further lines of the scenario.
fn line(nodes: u32, members: &[u32], more: &str, sets: &str) -> Run {
    let links: Vec<_> = (1..nodes).map(|node| [node - 1, node]).collect();
    network(&links, members, more, sets)
}

fn network(links: &[[u32; 2]], members: &[u32], more: &str, sets: &str) -> Run {
    minute("name = 'romant', jitter = 0", links, members, more, sets)
}

const FIVE_PACKETS: &str = "flow = [{ from = 0, group = 1, rate = 1, start = 20, stop = 25 }]";
const LOOP: &str = "next hops form the cycle 0 → 1 → 0";

#[test]
fn a_line_elects_its_highest_member_and_delivers_everything() {
    let run = line(4, &[0, 3], FIVE_PACKETS, "duration=30");
    // Core 0 gets 2 announcements out before it yields; core 3 has 10 rounds of 4. The other three
    // nodes each join 9 times, from 3 s on.
    assert_eq!(run.report["control_by_kind"], json!({ "announce": 42, "join": 27 }));
    assert_eq!(run.counts(["sent", "expected", "delivered", "data_tx"]), [5, 5, 5, 20]);
    assert_eq!(run.counts(["control_bytes", "data_bytes"]), [42 * 76 + 27 * 72, 20 * 576]);
    assert_eq!(run.counts(["core_changes", "duplicates"]), [0, 0]);
    assert_eq!(run.changes("0", "core"), ["0 0", "3 3"]);
    for (key, value) in [
        ("delivery_ratio", 1.0),
        ("reachable_delivery_ratio", 1.0),
        ("data_overhead", 20.0 / 5.0),
        ("control_overhead", 69.0 / 5.0),
        ("total_overhead", 89.0 / 5.0),
        ("control_share", 69.0 / 89.0),
        ("control_per_node", 69.0 / 4.0),
        ("byte_overhead", (5_136.0 + 11_520.0) / 2_560.0),
        ("multicast_efficiency", 5.0 / 20.0),
        ("forwarders", (30.0 + 26.999 + 26.998 + 30.0) / 30.0),
        ("throughput_kbps", 20.48 / 30.0),
        ("delay_mean_ms", 3.0),
        ("delay_p95_ms", 3.0),
    ] {
        let ours = run.report["metrics"][key].as_f64().unwrap();
        assert!((ours - value).abs() < 1e-9, "{key} is {ours}, not {value}");
    }
    for name in ["loop-free", "unique-core", "tree-connected", "at-most-once", "delivery"] {
        assert_eq!(run.property(name)["verdict"], "holds", "{name}");
    }
}

#[test]
fn a_partition_elects_a_core_of_its_own_after_one_extra_round_and_yields_on_merging() {
    let events = "event = [{ at = 10, do = 'link-down', link = [1, 2] },
        { at = 40, do = 'link-up', link = [1, 2] }]";
    let run = line(4, &[0, 1, 2, 3], events, "").clean();
    // Node 0 still holds core 3 when node 1 stands, and so misses node 1's first round.
    assert_eq!(run.changes("1", "core")[3..], ["18102 1", "42102 3"]);
    assert_eq!(run.changes("0", "core")[4..], ["18203 0", "21103 1", "42103 3"]);
    assert_eq!(run.counts(["core_changes"]), [5]);
    assert_eq!(run.property("unique-core")["longest_lapse"], 11.103);
    // Only the merge is measured.
    assert_eq!(line(4, &[0, 1, 2, 3], events, "warmup=30").counts(["core_changes"]), [2]);
}

#[test]
fn a_re_election_counts_even_if_a_deaf_node_never_took_part_in_the_first() {
    let leave = "event = [{ at = 10, do = 'leave', node = 1, group = 1 }]";
    let run = line(2, &[0, 1], leave, "topology.one_way=[[2,0]]");
    // Node 0 stands, and node 1 follows it.
    assert_eq!(run.counts(["core_changes"]), [2]);
}

#[test]
fn a_non_members_packets_take_one_path_to_the_tree() {
    let run = network(&[[0, 1], [1, 2], [2, 3], [1, 4]], &[3], FIVE_PACKETS, "").clean();
    assert_eq!(run.counts(["delivered", "data_tx"]), [5, 20]);
    assert_eq!(run.report["control_by_kind"]["join"], 0);
}

#[test]
fn a_broken_link_costs_a_non_member_one_packet() {
    let more = "flow = [{ from = 0, group = 1, start = 10, stop = 12 }]
        event = [{ at = 10.2, do = 'link-down', link = [0, 1] }]";
    let run = network(&[[0, 1], [0, 2], [1, 3], [2, 3]], &[3], more, "").clean();
    assert_eq!(run.changes("0", "next_hop"), ["2 1", "10541 2"]);
    assert_eq!((run.counts(["delivered"]), run.losses()), ([3], vec![("link_broke", 1)]));
}

#[test]
fn abandoned_relays_expire_9_15_and_21_seconds_after_the_last_join() {
    let leave = "event = [{ at = 10, do = 'leave', node = 0, group = 1 }]";
    let run = line(5, &[0, 4], leave, "").clean();
    assert_eq!(run.changes("1", "forwarder"), ["3001 true", "18001 false"]);
    assert_eq!(run.changes("2", "forwarder"), ["3002 true", "24002 false"]);
    assert_eq!(run.changes("3", "forwarder"), ["3003 true", "30003 false"]);
}

#[test]
fn bundling_sends_one_announcement_a_round_for_two_groups() {
    let two = "duration=30 group.1.members=[2] group.1.senders=0";
    let apart = line(3, &[2], "", two).clean();
    assert_eq!(apart.counts(["control_tx", "control_bytes"]), [60, 60 * 76]);
    // The first round of each group still travels alone.
    let bundled = line(3, &[2], "", &format!("{two} protocol.bundle=true")).clean();
    assert_eq!(bundled.counts(["control_tx", "control_bytes"]), [6 + 27, 6 * 76 + 27 * 92]);
}

#[test]
fn bundling_can_delay_a_round_past_the_timeout() {
    // Group 2 sets each relay's beat 1 ms ahead of the next one's, so group 1's second round, which
    // travels the other way, waits nearly 3 s at each of three relays.
    let joins = "event = [{ at = 1, do = 'join', node = 4, group = 1 },
        { at = 2, do = 'join', node = 0, group = 1 }]";
    let cores = |sets: &str| {
        let sets = format!("group.1.members=[0] group.1.senders=0 {sets}");
        line(5, &[], joins, &sets).changes("0", "core")
    };
    assert_eq!(cores("protocol.bundle=true"), ["1004 4", "10004 0", "12002 4"]);
    assert_eq!(cores("protocol.bundle=true protocol.timeout=12s"), ["1004 4"]);
    assert_eq!(cores(""), ["1004 4"]);
}

#[test]
fn a_wrap_looks_like_a_partition_without_wrap_safe() {
    let narrow = "protocol.sequence_bits=2";
    assert_eq!(line(2, &[0, 1], "", narrow).clean().counts(["core_changes"]), [0]);
    // Round 3 arrives at 6.001 s, and none after it is larger.
    let run = line(2, &[0, 1], "", &format!("{narrow} protocol.wrap_safe=false"));
    assert_eq!(run.violation("unique-core"), (15.001, "there are 2 cores: nodes 0, 1"));
}

#[test]
fn a_rebooted_relay_adopts_its_childs_echo_without_hold_down() {
    let reboot =
        "event = [{ at = 3.15, do = 'crash', node = 1 }, { at = 3.16, do = 'restart', node = 1 }]";
    assert_eq!(line(3, &[2], reboot, "protocol.hold_down=0").violation("loop-free"), (3.203, LOOP));
    // It is deaf for 9 s + 35 × 100 ms, and the next round after that is at 18 s.
    let run = line(3, &[2], reboot, "").clean();
    assert_eq!(run.changes("1", "core"), ["1 2", "3150 null", "18001 2"]);
}

#[test]
fn a_core_that_counts_from_zero_again_is_ignored_until_it_times_out() {
    let reboot =
        "event = [{ at = 10, do = 'crash', node = 1 }, { at = 10.5, do = 'restart', node = 1 }]";
    let rejoin = "event = [{ at = 10, do = 'leave', node = 1, group = 1 },
        { at = 10.5, do = 'join', node = 1, group = 1 }]";
    let cores = |events, sets| line(2, &[0, 1], events, sets).changes("0", "core").split_off(2);
    assert_eq!(cores(reboot, "protocol.hold_down=0"), ["18001 0", "19501 1"]);
    assert_eq!(cores(reboot, ""), ["18001 0", "23001 1"]);
    assert_eq!(cores(rejoin, "protocol.keep_counter=false"), ["18001 0", "19501 1"]);
    assert_eq!(cores(rejoin, ""), [""; 0]);
}

/// Node 1 loses core 2 and sends a packet. Node 0 is a member for a second.
const CUT_OFF: &str = "flow = [{ from = 1, group = 1, start = 4.5, stop = 4.6 }]
    event = [{ at = 4, do = 'link-down', link = [1, 2] },
        { at = 5, do = 'join', node = 0, group = 1 }, { at = 6, do = 'leave', node = 0, group = 1 }]";

#[test]
fn the_fallback_loops_without_feasible_only() {
    let run = line(3, &[2], CUT_OFF, "protocol.feasible_only=false");
    assert_eq!(run.violation("loop-free"), (4.541, LOOP));
    assert_eq!(line(3, &[2], CUT_OFF, "").clean().changes("1", "next_hop"), ["1 2", "4541 null"]);
}

#[test]
fn relays_in_a_loop_keep_each_other_for_good_without_expire_core() {
    let last_join = |sets| {
        let run = line(3, &[2], CUT_OFF, sets);
        run.all("transmit").filter(|frame| frame["kind"] == "join").map(millis).last()
    };
    assert_eq!(last_join("protocol.feasible_only=false protocol.expire_core=false"), Some(59_001));
    // Both forget the core soon after 12 s.
    assert_eq!(last_join("protocol.feasible_only=false"), Some(11_001));
}

#[test]
fn nobody_succeeds_a_dead_core_without_reelect() {
    let crash = "event = [{ at = 10, do = 'crash', node = 1 }]";
    let run = line(2, &[0, 1], crash, "protocol.reelect=false");
    assert_eq!(run.violation("unique-core"), (22.0, "`is_core` is true at no node"));
    assert_eq!(line(2, &[0, 1], crash, "").clean().changes("0", "core")[2..], ["18001 0"]);
}

#[test]
fn a_dead_higher_core_blocks_the_election_without_expire_core() {
    let crash = "event = [{ at = 10, do = 'crash', node = 3 }]";
    let star = |sets| network(&[[0, 1], [0, 2], [0, 3]], &[1, 2, 3], crash, sets);
    let run = star("protocol.expire_core=false");
    assert_eq!(run.violation("unique-core"), (22.72, "there are 2 cores: nodes 1, 2"));
    assert_eq!(star("").clean().changes("1", "core").last().unwrap(), "18104 2");
}

#[test]
fn a_core_that_left_goes_on_without_core_resigns_and_comes_back_without_ignore_own_echo() {
    let leave = "event = [{ at = 3.05, do = 'leave', node = 1, group = 1 }]";
    let run = line(2, &[0, 1], leave, "protocol.core_resigns=false");
    let witness = "`is_core implies member` is false at node 1";
    assert_eq!(run.violation("unique-core"), (15.41, witness));
    let run = line(2, &[0, 1], leave, "protocol.ignore_own_echo=false");
    assert_eq!(run.violation("loop-free"), (3.102, LOOP));
    assert_eq!(line(2, &[0, 1], leave, "").clean().changes("0", "core")[2..], ["12001 0"]);
}

#[test]
fn a_healthy_link_is_removed_every_round_without_leaves_forward() {
    let flow = "flow = [{ from = 0, group = 1, start = 21.25, stop = 27 }]";
    let run = line(2, &[1], flow, "protocol.leaves_forward=false");
    assert_eq!((run.counts(["delivered"]), run.losses()), ([2], vec![("no_route", 10)]));
    assert_eq!(run.violation("delivery"), (21.75, "packet 0#1: it was missed by node 1"));
    assert_eq!(line(2, &[1], flow, "").clean().counts(["delivered"]), [12]);
}

#[test]
fn a_lossless_ring_loses_packets_without_early_ack() {
    // Jitter now and then lets node 0's packet reach core 5 through the tree, 3-4-5, before it has
    // reached node 2 along 0-1-2. Node 2 then waits in vain, and has no next hop for its own.
    let ring = |sets: &str| {
        let links = [[0, 1], [1, 2], [2, 5], [0, 3], [3, 4], [4, 5]];
        let sets = format!("duration=400 protocol.jitter=10ms group.senders=[0,2] {sets}");
        network(&links, &[3, 5], "", &sets)
    };
    let run = ring("protocol.early_ack=false");
    assert!(run.violation("delivery").1.starts_with("packet 2#"));
    assert_eq!(ring("").clean().losses(), []);
}

#[test]
fn a_dead_core_haunts_its_followers_without_fresh_only() {
    // Node 1 times out at 18.151 s, and node 0 repeats itself at 18.202 s, before its own timeout.
    let crash = "event = [{ at = 10, do = 'crash', node = 2 }]";
    let run = line(3, &[1, 2], crash, "protocol.timeout=9150ms protocol.fresh_only=false");
    assert_eq!(run.violation("loop-free"), (18.203, LOOP));
    assert_eq!(run.property("unique-core")["verdict"], "violated");
    line(3, &[1, 2], crash, "protocol.timeout=9150ms").clean();
}

#[test]
fn the_tree_forms_later_without_hurry_new_core_and_join_at_once() {
    let slow = line(4, &[0, 3], "", "protocol.hurry_new_core=false protocol.join_at_once=false");
    assert_eq!(slow.changes("0", "core"), ["0 0", "203 3"]);
    assert_eq!(slow.changes("2", "forwarder"), ["6002 true"]);
}

#[test]
fn tree_nodes_notice_a_broken_link_only_without_trust_tree() {
    let more = "flow = [{ from = 0, group = 1, start = 4.5, stop = 4.6 }]
        event = [{ at = 4, do = 'link-down', link = [0, 1] }]";
    let hops = |sets| line(2, &[0, 1], more, sets).changes("0", "next_hop");
    assert_eq!(hops("protocol.trust_tree=false"), ["1 1", "4541 null"]);
    assert_eq!(hops(""), ["1 1", "12001 null"]);
}
