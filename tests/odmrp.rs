//! Whole ODMRP networks, against counts worked out by hand. A hop takes 1 ms.

use crate::common::runs::{Run, minute};
use serde_json::json;

/// Node 0 sends 30 packets, one a second from 10 s on. Every third is a query.
fn network(links: &[[u32; 2]], members: &[u32], more: &str, sets: &str) -> Run {
    let flow = "flow = [{ from = 0, group = 1, rate = 1, start = 10.5, stop = 40 }]";
    let protocol = "name = 'odmrp', jitter = 0, refresh = 2.9";
    minute(protocol, links, members, &format!("{flow}\n{more}"), sets).clean()
}

#[test]
fn data_keeps_to_the_path_that_replies_took() {
    let run = network(&[[0, 1], [1, 2], [2, 3], [1, 4]], &[3], "", "");
    let control = json!({ "query": 50, "reply": 30, "ack": 10, "unreachable": 0, "hello": 0 });
    assert_eq!(run.report["control_by_kind"], control);
    assert_eq!(run.counts(["delivered", "duplicates"]), [30, 0]);
    assert_eq!(run.all("view").filter(|view| view["forwarder"] == true).count(), 2);
    assert_eq!(run.property("delivery")["verdict"], "holds");
}

#[test]
fn the_next_query_mends_a_broken_path() {
    let ring = [[0, 1], [1, 2], [2, 3], [3, 4], [4, 0]];
    let cut = "event = [{ at = 20, do = 'link-down', link = [1, 2] }]";
    // The packets at 20.5 s and 21.5 s are lost.
    assert_eq!(network(&ring, &[2], cut, "").counts(["delivered"]), [28]);
}

#[test]
fn the_mesh_dissolves_when_its_member_leaves() {
    let leave = "event = [{ at = 20, do = 'leave', node = 2, group = 1 }]";
    let run = network(&[[0, 1], [1, 2]], &[2], leave, "protocol.reply_jitter=0");
    // Replies arrive 28 ms after the queries of 10.5 s to 19.5 s, and last 8.7 s.
    assert_eq!(run.changes("1", "forwarder"), ["10528 true", "28228 false"]);
    assert_eq!(run.property("mesh-dissolves")["verdict"], "holds");
}

#[test]
fn pruning_spares_queries_and_loses_nothing() {
    // Both 1 and 2 could reach 3. Self-pruning silences 3; dominant pruning silences 2 as well.
    let diamond = [[0, 1], [0, 2], [1, 2], [1, 3], [2, 3]];
    for (pruning, queries) in [("none", 40), ("self", 30), ("dominant", 20)] {
        let run = network(&diamond, &[3], "", &format!("protocol.pruning={pruning}"));
        assert_eq!(run.report["control_by_kind"]["query"], queries, "{pruning}");
        assert_eq!(run.counts(["delivered"]), [30]);
    }
}

#[test]
fn prediction_refreshes_still_nodes_seldom() {
    let run = network(&[[0, 1], [1, 2]], &[2], "", "protocol.prediction=true");
    // Every ninth packet is a query.
    assert_eq!(run.report["control_by_kind"]["query"], 4 * 3);
    assert_eq!(run.counts(["delivered"]), [30]);
}
