//! Who is expected to get a packet, and the cause that each miss is given.

use crate::common::runs::{Run, simulate};

/// The line 0-1-2-3 and the loner 4, for 20 s. Node 0 sends one packet to the group at 10.5 s.
fn line(protocol: &str, members: &str, events: &str, sets: &str) -> Run {
    let scenario = format!(
        "duration = 20\nprotocol.name = '{protocol}'
        topology = {{ nodes = 5, links = [[0, 1], [1, 2], [2, 3]] }}
        group = [{{ members = {members} }}]\nevent = [{events}]
        flow = [{{ from = 0, group = 1, start = 10.5, stop = 10.6 }}]"
    );
    simulate(&scenario, sets)
}

/// Nodes 0 and 2 cannot hear each other, and send to node 1 at the same instant. Node 3 is beyond.
fn hidden(protocol: &str, to: &str) -> Run {
    let flow = |from| format!("{{ from = {from}, {to}, start = 1, stop = 1.1 }}");
    let scenario = format!(
        "duration = 2\nprotocol.name = '{protocol}'\ntopology.links = [[0, 1], [2, 1], [1, 3]]
        group = [{{ members = [1, 3] }}]\nflow = [{}, {}]",
        flow(0),
        flow(2)
    );
    simulate(&scenario, "radio.mac=dcf")
}

#[test]
fn flood_sends_each_packet_once_from_every_node_in_reach() {
    let run = line("flood", "[0, 1, 3, 4]", "", "").clean();
    let keys = ["expected", "reachable", "delivered", "data_tx", "control_tx", "data_bytes"];
    assert_eq!(run.counts(keys), [3, 2, 2, 4, 0, 4 * (512 + 56)]);
    assert_eq!(run.losses(), [("partitioned", 1)]);
    assert_eq!(run.property("delivery")["verdict"], "holds");
}

#[test]
fn direct_sends_once_and_retries_only_unicasts() {
    let run = line("direct", "[1, 3]", "", "").clean();
    assert_eq!(
        (run.counts(["delivered", "data_tx"]), run.losses()),
        ([1, 1], vec![("not_on_tree", 1)])
    );
    let flow =
        |to| format!("flow=[{{from=1,to={to},start=1,stop=1.1}}] radio.mac=dcf radio.rts=false");
    let keys = ["expected", "delivered", "data_tx"];
    assert_eq!(line("direct", "[]", "", &flow("\\\"neighbours\\\"")).counts(keys), [2, 2, 1]);
    assert_eq!(line("direct", "[]", "", &flow("2")).counts(keys), [1, 1, 1]);
    // 802.11's short retry limit is 7 attempts.
    let far = line("direct", "[]", "", &flow("3"));
    assert_eq!((far.counts(keys), far.losses()), ([1, 0, 7], vec![("link_broke", 1)]));
}

#[test]
fn a_member_that_joins_after_a_packet_left_receives_it_unexpected() {
    let run = line("flood", "[1]", "{ at = 10.5005, do = 'join', node = 3, group = 1 }", "");
    assert_eq!(run.counts(["expected", "delivered", "received"]), [1, 1, 2]);
}

#[test]
fn a_packet_from_the_warm_up_is_left_out_though_its_later_frames_count() {
    let run = line("flood", "[3]", "", "warmup=10.5005 protocol.jitter=0");
    assert_eq!(run.counts(["sent", "expected", "delivered", "data_tx"]), [0, 0, 0, 3]);
}

#[test]
fn a_crashed_source_sends_nothing() {
    let run = line("flood", "[3]", "{ at = 1, do = 'crash', node = 0 }", "");
    assert_eq!(run.counts(["sent", "expected"]), [0, 0]);
}

#[test]
fn each_fault_is_named_as_the_cause() {
    let crash = |at, node| format!("{{ at = {at}, do = 'crash', node = {node} }}");
    let cut = |at, link| format!("{{ at = {at}, do = 'link-down', link = {link} }}");
    let leave = "{ at = 10.5005, do = 'leave', node = 3, group = 1 }";
    let reboot = crash("9", 3) + ", { at = 10, do = 'restart', node = 3 }";
    let merge = cut("0", "[1, 2]") + ", { at = 10, do = 'link-up', link = [1, 2] }";
    let detour = cut("10", "[2, 3]")
        + ", { at = 10, do = 'link-up', link = [2, 4] }, { at = 10, do = 'link-up', link = [3, 4] }";
    let one_way = "{ at = 1, do = 'link-down', link = [1, 2], one_way = true }";
    for (cause, protocol, events, sets) in [
        ("partitioned", "flood", one_way, ""),
        ("partitioned", "flood", &cut("10.5005", "[2, 3]"), ""),
        ("node_down", "flood", &crash("1", 3), ""),
        ("node_down", "flood", &crash("10.5015", 1), ""),
        ("left_group", "flood", leave, ""),
        ("random_loss", "flood", "", "radio.loss=1"),
        ("in_flight", "flood", "", "duration=10.501"),
        ("link_broke", "romant", &detour, ""),
        ("no_route", "romant", "", "group.members=[3] flow.start=0 flow.stop=0.1"),
        ("other_core", "romant", &merge, ""),
        // The first joins are sent at 3 s.
        ("not_on_tree", "romant", "", "flow.start=1 flow.stop=1.1"),
        ("hold_down", "romant", &reboot, ""),
    ] {
        assert_eq!(
            line(protocol, "[0, 3]", events, sets).losses(),
            [(cause, 1)],
            "{events} {sets}"
        );
    }
}

#[test]
fn a_collision_at_a_relay_is_the_cause_for_those_behind_it() {
    assert_eq!(hidden("flood", "group = 1").losses(), [("collision", 4)]);
    assert_eq!(hidden("flood", "to = 3").losses(), [("collision", 2)]);
}

#[test]
fn a_burst_overflows_the_queue() {
    // Ten packets within 10 µs: one is in service, and two may wait.
    let burst = "radio.mac=dcf radio.queue=2 flow.rate=1000000 flow.stop=10.5000095";
    let run = line("direct", "[1]", "", burst);
    assert_eq!((run.counts(["delivered"]), run.losses()), ([3], vec![("queue_full", 7)]));
}

#[test]
fn a_run_that_delivers_nothing_says_why() {
    for (members, sets, reason) in [
        ("[3]", "flow=[] group.senders=0", "the workload has no source"),
        ("[3]", "warmup=15", "no source sent a packet in the measured time"),
        ("[0]", "", "no packet had a receiver"),
        ("[4]", "", "no path ever led from a source to a receiver"),
        ("[3]", "radio.loss=1", "most often, random loss"),
    ] {
        let notes = line("flood", members, "", sets).report["notes"].to_string();
        assert!(notes.contains(&format!("Nothing was delivered: {reason}")), "{notes}");
    }
    assert_eq!(line("flood", "[3]", "", "").report["notes"], serde_json::json!([]));
}
