//! The same input gives the same run, in any process and build, whatever is watching it.

use crate::common::{in_repository, run};
use serde_json::Value;

fn report(arguments: &str) -> Value {
    let scenario = in_repository("specs/scenarios/waypoint.toml");
    run(&format!("run {scenario} --set duration=40s --json {arguments}")).exits(0).json()
}

/// A change here means that results have changed. Say why in the commit that pins the new value.
#[test]
fn digests_are_pinned() {
    let digests = ["", "--set radio.mac=ideal", "--protocol flood --set radio.loss=0.1"]
        .map(|arguments| report(arguments)["digest"].clone());
    assert_eq!(digests, ["71679075a10f31dd", "551f5e8c55d793a7", "934bb731dde2b2d3"]);
}

/// Above 1,000 nodes the radio's events lie on pages, and a model with many trips is made as it is
/// read. These digests are also those of a build that does neither.
#[test]
fn digests_of_large_and_of_restless_networks_are_pinned() {
    let large = "--set topology.model=random-waypoint --set topology.nodes=1100 \
                 --set topology.area=[4700,4700] --protocol flood --set duration=33s";
    let restless = "--set topology.model=battlefield --set topology.nodes=20 \
                    --set topology.speed=900 --set topology.pause=0 \
                    --set topology.acceleration=5000 --protocol odmrp --set protocol.prediction=true";
    let digest = |arguments| report(&format!("--no-check {arguments}"))["digest"].clone();
    assert_eq!([large, restless].map(digest), ["3faef2baee72417b", "0ea2aa991e842303"]);
}

#[test]
fn neither_checks_nor_the_log_affect_the_run() {
    let result = |arguments| {
        ["digest", "metrics", "losses"].map({
            let report = report(arguments);
            move |key| report[key].clone()
        })
    };
    let checked = result("");
    for arguments in ["--no-check", "--events log", "--no-check --events log"] {
        assert_eq!(result(arguments), checked, "{arguments}");
    }
}

#[test]
fn the_seed_changes_the_run_but_the_protocol_leaves_the_traffic_alone() {
    let (romant, flood) = (report(""), report("--protocol flood"));
    assert_ne!(romant["digest"], report("--seed 2")["digest"]);
    assert_ne!(romant["digest"], flood["digest"]);
    for key in ["sent", "expected", "reachable"] {
        assert_eq!(romant["metrics"][key], flood["metrics"][key], "{key}");
    }
}
