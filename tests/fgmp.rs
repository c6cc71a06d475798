//! FGMP on whole networks, and Ozaki, Kim and Suda's estimates of its cost.

use crate::common::Folder;
use crate::common::runs::simulate;
use serde_json::{Value, json};

/// Source 0 reaches receiver 3 over 1 and 2, and receiver 4 over 1. Node 5 is a bystander. The
/// 10 s that count hold 25 advertisement intervals, 50 table intervals and 100 packets.
const FORK: &str = "
    warmup = 2.1
    duration = 12.1
    protocol = { name = 'fgmp', jitter = 0 }
    topology.links = [[0, 1], [1, 2], [2, 3], [1, 4], [4, 5]]
    group = [{ id = 1, members = [3, 4], senders = 0 }]
    flow = [{ from = 0, group = 1, rate = 10, start = 0.05, stop = 12.1 }]
";

fn estimate(scenario: &str, sets: &str) -> Value {
    let folder = Folder::new();
    folder.write("s.toml", scenario);
    folder.run(&format!("estimate fgmp s.toml --json {sets}")).exits(0).json()["estimates"].take()
}

#[test]
fn the_estimates_are_those_worked_out_by_hand() {
    let expected = json!({
        "receiver_advertisements": 6 * 2 * 25,
        "forwarding_tables": 3 * 50,
        "receiver_control_tx": 450,
        "sender_advertisements": 6 * 25,
        "joining_tables": (3 + 2) * 50,
        "sender_control_tx": 400,
        "data_tx": 300,
        "expected": 200,
        "multicast_efficiency": 2.0 / 3.0,
        "flood_efficiency": 2.0 / 6.0,
        "sent": 100,
        "reachable": 200,
        "forwarders": 2,
    });
    assert_eq!(estimate(FORK, ""), expected);
    assert_eq!(estimate(FORK, "--set protocol.table_interval=1s")["joining_tables"], 50);
}

#[test]
fn the_estimates_follow_links_crashes_and_membership() {
    // Half way through, receiver 3 is lost in one of three ways, and relay 2 is no longer needed.
    for (event, receivers) in [
        ("do = 'link-down', link = [2, 3]", 200),
        ("do = 'crash', node = 2", 200),
        ("do = 'leave', node = 3, group = 1", 150),
    ] {
        let estimates = estimate(&format!("{FORK}event = [{{ at = 7.1, {event} }}]"), "");
        let figures = ["data_tx", "joining_tables", "reachable", "expected"].map(|k| &estimates[k]);
        assert_eq!(figures, [3 * 50 + 2 * 50, 5 * 25 + 2 * 25, 150, receivers], "{event}");
    }
}

#[test]
fn a_source_that_is_cut_off_still_counts_as_transmitting() {
    let scenario = format!("{FORK}event = [{{ at = 7.1, do = 'link-down', link = [0, 1] }}]");
    assert_eq!(estimate(&scenario, "")["data_tx"], 3 * 50 + 50);
    assert_eq!(simulate(&scenario, "").counts(["data_tx"]), [3 * 50 + 50]);
}

#[test]
fn only_fgmp_can_be_estimated() {
    let folder = Folder::new();
    folder.write("s.toml", FORK);
    folder.run("estimate romant s.toml").refuses("fgmp");
    folder.run("estimate fgmp s.toml --set protocol.name=romant").refuses("fgmp");
    folder.run("estimate fgmp s.toml --set protocol.table_interval=0").refuses("at least 1ms");
}

#[test]
fn a_run_without_loss_costs_what_the_equations_say() {
    for (advertise, control) in [("sender", 400), ("receiver", 450)] {
        for routes in ["learned", "oracle"] {
            let sets = format!("protocol.advertise={advertise} protocol.routes={routes}");
            let run = simulate(FORK, &sets).clean();
            let counts = run.counts(["control_tx", "data_tx", "delivered"]);
            assert_eq!(counts, [control, 300, 200], "{sets}");
        }
    }
}

#[test]
fn a_relay_stops_one_flag_timeout_after_its_last_table() {
    // Node 3's tables leave at 53 ms and every 200 ms after, and take 1 ms to node 2.
    let scenario = format!("{FORK}event = [{{ at = 7.1, do = 'leave', node = 3, group = 1 }}]");
    assert_eq!(
        simulate(&scenario, "").clean().changes("2", "forwarder"),
        ["54 true", "7654 false"]
    );
}
