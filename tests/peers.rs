//! The DCF, PUMA and AODV against recorded runs of ns-2 and ns-3, on the same movement and traffic.

#[allow(dead_code, reason = "the benchmarks use the rest")]
#[path = "../benches/peers/case.rs"]
mod case;

use serde::Deserialize;

use self::case::{Case, Counts};
use crate::common::Folder;

fn recorded(case: &Case) -> Vec<Counts> {
    let counts = |peer: &&str| Counts::deserialize(&case.results[*peer]).unwrap();
    case.references().iter().map(counts).collect()
}

/// Runs every case of one kind, and prints a table row for each.
fn agree(kind: &str) {
    let mut cases = Case::all();
    cases.retain(|case| case.text("kind") == kind && !case.references().is_empty());
    assert!(!cases.is_empty(), "no {kind} case is recorded");
    cases.retain(|case| {
        let folder = Folder::new();
        folder.write("case.toml", case.scenario());
        let report = folder.run("run case.toml --json --no-check").exits(0).json();
        let (row, agrees) = case.compare(case.counts(&report), &recorded(case));
        println!("{row}");
        !agrees
    });
    let outliers: Vec<_> = cases.iter().map(|case| &case.id).collect();
    assert!(outliers.is_empty(), "too far from the peers: {outliers:?}");
}

#[test]
fn results_are_those_on_record_and_a_tenth_fewer_deliveries_disagree() {
    for case in Case::all().iter().filter(|case| !case.references().is_empty()) {
        let (theirs, record) = (recorded(case), &case.results[case.references()[0]]);
        let fields = ["throughput_mbps", "rx_per_tx", "delivery_ratio"];
        let result = fields.iter().find_map(|&field| record[field].as_f64()).unwrap();
        assert!((case.result(theirs[0]) - result).abs() < 1e-4, "{}", case.id);
        assert!(case.compare(theirs[0], &theirs).1, "{}", case.id);
        let worse = Counts { delivered: 0.9 * theirs[0].delivered, ..theirs[0] };
        assert!(!case.compare(worse, &theirs).1, "{}", case.id);
    }
}

#[test]
#[ignore = "slow"]
fn saturation_throughput_agrees() {
    agree("saturation");
}

#[test]
#[ignore = "slow"]
fn hidden_terminal_throughput_agrees() {
    agree("hidden");
}

#[test]
#[ignore = "slow"]
fn receptions_per_beacon_agree() {
    agree("beacon");
}

#[test]
#[ignore = "slow"]
fn flood_delivery_agrees() {
    agree("flood");
}

#[test]
#[ignore = "slow"]
fn puma_delivery_and_transmissions_agree() {
    agree("puma");
}

#[test]
#[ignore = "slow"]
fn aodv_delivery_agrees() {
    agree("aodv");
}
