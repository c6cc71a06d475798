//! What every routing protocol must do. Over the ideal MAC nothing is lost, so once the network
//! has been calm for a while, each packet must reach each member exactly once.

use crate::common::{Folder, run};
use serde_json::Value;

/// Longer than any built-in protocol needs to settle on these networks.
const CALM: u32 = 90;

const LINE: &str = "links = [[0, 1], [1, 2], [2, 3], [3, 4], [4, 5]]";
const RING: &str = "links = [[0, 1], [1, 2], [2, 3], [3, 4], [4, 5], [5, 6], [6, 0]]";

fn protocols() -> Vec<String> {
    let listed = run("protocols --json").json();
    let names = listed["protocols"].as_array().unwrap().iter().map(|p| p["name"].as_str().unwrap());
    names.filter(|&name| name != "direct").map(String::from).collect()
}

fn group(id: u32, members: &[u32]) -> String {
    format!("[[group]]\nid = {id}\nmembers = {members:?}\nsenders = 0\n")
}

/// Two packets a second, from `start` on.
fn flow(from: u32, group: u32, start: f64) -> String {
    format!("[[flow]]\nfrom = {from}\ngroup = {group}\nrate = 2\nstart = {start}\nstop = 1e6\n")
}

fn event(at: u32, verb: &str, operands: &str) -> String {
    format!("[[event]]\nat = {at}\ndo = \"{verb}\"\n{}\n", operands.replace("; ", "\n"))
}

/// Measures the 20 s from `from` on, which hold 40 packets of each flow.
fn measure(protocol: &str, topology: &str, workload: &[String], from: u32, sets: &str) -> Value {
    let (folder, end) = (Folder::new(), from + 20);
    let workload = workload.concat().replace("1e6", &end.to_string());
    let head = format!("warmup = {from}\nduration = {}\n[radio]\nmac = \"ideal\"", end + 5);
    folder.write("s.toml", format!("{head}\n[topology]\n{topology}\n{workload}"));
    folder.run(&format!("run s.toml --protocol {protocol} --json {sets}")).json()
}

/// The complaint, if `result` is not `delivered` of `expected` with no violation.
fn fault(protocol: &str, result: &Value, [delivered, expected]: [u64; 2]) -> Option<String> {
    let metrics = &result["metrics"];
    let counts = ["delivered", "expected", "duplicates"].map(|key| metrics[key].as_u64());
    let properties = result["properties"].as_array().into_iter().flatten();
    let violated: Vec<&Value> = properties.filter(|p| p["verdict"] == "violated").collect();
    let right = counts == [delivered, expected, 0].map(Some) && violated.is_empty();
    let (losses, error) = (&result["losses"], &result["error"]);
    (!right).then(|| format!("{protocol}: {counts:?} {losses} {violated:?} {error}"))
}

#[track_caller]
fn all_deliver(topology: &str, workload: &[String], from: u32, counts: [u64; 2]) {
    let check = |name: &String| fault(name, &measure(name, topology, workload, from, ""), counts);
    let faults: Vec<String> = protocols().iter().filter_map(check).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn a_line_with_a_sender_outside_the_group() {
    all_deliver(LINE, &[group(1, &[2, 5]), flow(0, 1, 5.1)], CALM, [80, 80]);
}

#[test]
fn a_grid_with_a_sender_inside_the_group() {
    let points: Vec<[u32; 2]> = (0..16).map(|node| [node % 4 * 200, node / 4 * 200]).collect();
    let workload = [group(1, &[0, 3, 6, 12, 15]), flow(6, 1, 5.1)];
    all_deliver(&format!("positions = {points:?}"), &workload, CALM, [160, 160]);
}

#[test]
fn a_partition_serves_its_own_side_and_a_merge_serves_both() {
    let mut workload =
        vec![group(1, &[2, 5]), flow(0, 1, 5.1), event(30, "link-down", "link = [3, 4]")];
    all_deliver(LINE, &workload, 30 + CALM, [40, 80]);
    workload.push(event(100, "link-up", "link = [3, 4]"));
    all_deliver(LINE, &workload, 100 + CALM, [80, 80]);
}

#[test]
fn a_late_joiner_is_served() {
    let workload = [group(1, &[1]), flow(0, 1, 5.1), event(50, "join", "node = 5; group = 1")];
    all_deliver(LINE, &workload, 50 + CALM, [80, 80]);
}

#[test]
fn members_that_leave_get_nothing_and_the_rest_everything() {
    let leave = |node| event(40, "leave", &format!("node = {node}; group = 1"));
    let workload = [group(1, &[1, 3, 5]), flow(0, 1, 5.1), leave(1), leave(5)];
    for protocol in protocols() {
        let result = measure(&protocol, LINE, &workload, 40 + CALM, "");
        assert_eq!(fault(&protocol, &result, [40, 40]), None);
        assert_eq!(result["metrics"]["received"], 40, "{protocol}");
    }
}

#[test]
fn a_crashed_relay_is_avoided_and_a_restarted_member_served_again() {
    let mut workload = vec![group(1, &[2, 3]), flow(0, 1, 5.1), event(30, "crash", "node = 1")];
    all_deliver(RING, &workload, 30 + CALM, [80, 80]);
    workload.extend([event(70, "crash", "node = 3"), event(72, "restart", "node = 3")]);
    all_deliver(RING, &workload, 72 + CALM, [80, 80]);
}

#[test]
fn several_groups_and_senders_keep_apart() {
    let workload = [
        group(1, &[0, 3]),
        group(2, &[3, 4, 6]),
        flow(1, 1, 5.1),
        flow(5, 1, 6.2),
        flow(1, 2, 7.3),
    ];
    all_deliver(RING, &workload, CALM, [280, 280]);
}

#[test]
fn sequence_numbers_may_wrap() {
    let narrow = |name: &String| run(&format!("protocols {name}")).stdout.contains("sequence_bits");
    let wrapping: Vec<String> = protocols().into_iter().filter(narrow).collect();
    assert!(!wrapping.is_empty());
    // Measures all of 1500 s, in which a counter of 8 bits that ticks every 5 s wraps.
    let sets = format!("--set protocol.sequence_bits=8 --set warmup={CALM}");
    for protocol in wrapping {
        let result =
            measure(&protocol, LINE, &[group(1, &[2, 5]), flow(0, 1, 5.1)], CALM + 1480, &sets);
        assert_eq!(fault(&protocol, &result, [6000, 6000]), None);
    }
}
