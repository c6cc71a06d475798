//! The DCF, PUMA and AODV against recorded runs of ns-2 and ns-3, on the same movement and traffic.

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};

use crate::common::Folder;
use serde::Deserialize;
use serde_json::Value;

/// How far a result may lie outside the span between the two peers.
const TOLERANCE: f64 = 0.03;
/// How far a whole protocol's delivery ratio may lie from ns-2's.
const DELIVERY_TOLERANCE: f64 = 0.04;
/// The same for its transmissions, as a share.
const TRANSMISSION_TOLERANCE: f64 = 0.15;

/// Looks up a metric of our run by name.
type Metrics<'a> = &'a dyn Fn(&str) -> f64;

#[derive(Deserialize)]
struct Parameters {
    kind: String,
    movement: String,
    traffic: String,
    seed: u64,
    duration_s: f64,
    measure_from_s: f64,
    stop_s: f64,
    rate_pps: f64,
    gap_jitter: f64,
    payload_bytes: f64,
    frame_bytes: u32,
    range_m: f64,
    sense_m: f64,
    capture_db: Option<f64>,
    rts: bool,
    broadcast_mbps: f64,
}

fn recorded(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/peers").join(name)
}

fn read(name: &str) -> String {
    let path = recorded(name);
    fs::read_to_string(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

fn scenario(case: &Parameters) -> String {
    let Parameters { seed, duration_s, measure_from_s, range_m, sense_m, rts, .. } = case;
    let Parameters { broadcast_mbps, rate_pps, gap_jitter, stop_s, .. } = case;
    // Bytes below the protocol, and its own on a data frame. The first count is a MAC header and
    // checksum, or ns-2's longer one with an IP header.
    let (protocol, overhead, header) = match case.kind.as_str() {
        "puma" => ("name = 'puma'", 54, 4),
        "aodv" => ("name = 'aodv'\npreset = 'ns2'", 54, 0),
        "flood" => ("name = 'flood'", 28, 0),
        _ => ("name = 'direct'", 28, 0),
    };
    let multicast = ["flood", "puma"].contains(&case.kind.as_str());
    let trace = toml::Value::from(recorded(&case.movement).to_str().unwrap());
    let capture = case.capture_db.map_or("false".to_owned(), |decibels| decibels.to_string());
    let bytes = case.frame_bytes - overhead - header;
    let mut text = format!(
        "version = 1\nseed = {seed}\nduration = {duration_s}\nwarmup = {measure_from_s}\n\
         [protocol]\n{protocol}\n\
         [topology]\ntrace = {trace}\n\
         [radio]\nrange = {range_m}\nsense_range = {sense_m}\ncapture_db = {capture}\nrts = {rts}\n\
         broadcast_mbps = {broadcast_mbps}\noverhead_bytes = {overhead}\n"
    );
    for line in read(&case.traffic).lines() {
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            ["member", node, at] => {
                writeln!(text, "[[event]]\nat = {at}\ndo = 'join'\nnode = {node}\ngroup = 1")
            }
            ["send", from, to, start] => {
                let destination = match to {
                    "-1" if multicast => "group = 1".to_owned(),
                    "-1" => "to = 'neighbours'".to_owned(),
                    node => format!("to = {node}"),
                };
                writeln!(
                    text,
                    "[[flow]]\nfrom = {from}\n{destination}\nrate = {rate_pps}\nbytes = {bytes}\n\
                     start = {start}\nstop = {stop_s}\njitter = {gap_jitter}"
                )
            }
            _ => panic!("{}: cannot read `{line}`", case.traffic),
        }
        .unwrap();
    }
    text
}

/// Runs every case of one kind that `peer` ran. Each comes with its record and our metrics.
fn runs(kind: &str, peer: &str) -> Vec<(Value, Parameters, Value)> {
    let reference: Value = serde_json::from_str(&read("reference.json")).unwrap();
    let all = reference["cases"].as_array().unwrap().iter();
    let run = |case: &Value| {
        let parameters = Parameters::deserialize(&case["params"]).unwrap();
        let folder = Folder::new();
        folder.write("case.toml", scenario(&parameters));
        let report = folder.run("run case.toml --json --no-check").exits(0).json();
        (case.clone(), parameters, report["metrics"].clone())
    };
    let wanted =
        |case: &&Value| case["params"]["kind"] == kind && case["results"][peer].is_object();
    let runs: Vec<_> = all.filter(wanted).map(run).collect();
    assert!(!runs.is_empty(), "no {kind} case is recorded");
    runs
}

/// Prints a table row for each case of one kind, and compares the field `measure`.
fn agree(kind: &str, measure: &str, ours: fn(&Parameters, Metrics) -> f64) {
    let mut outliers = Vec::new();
    for (case, parameters, metrics) in runs(kind, "ns2") {
        let id = case["id"].as_str().unwrap();
        let ours = ours(&parameters, &|name| metrics[name].as_f64().expect(name));

        let [ns2, ns3] =
            ["ns2", "ns3"].map(|peer| case["results"][peer][measure].as_f64().unwrap());
        let outside = ours / ours.clamp(ns2.min(ns3), ns2.max(ns3)) - 1.0;
        println!("| {id} | {ns2:.3} | {ns3:.3} | {ours:.3} | {:+.1}% |", 100.0 * outside);
        if !(-TOLERANCE..=TOLERANCE).contains(&outside) {
            outliers.push(id.to_owned());
        }
    }
    assert!(outliers.is_empty(), "{measure} is too far from both peers in {outliers:?}");
}

fn throughput(case: &Parameters, metric: Metrics) -> f64 {
    metric("received") * case.payload_bytes * 8e-6 / (case.duration_s - case.measure_from_s)
}

#[test]
#[ignore = "needs ../shared/peers"]
fn saturation_throughput_agrees() {
    agree("saturation", "throughput_mbps", throughput);
}

#[test]
#[ignore = "needs ../shared/peers"]
fn hidden_terminal_throughput_agrees() {
    agree("hidden", "throughput_mbps", throughput);
}

#[test]
#[ignore = "needs ../shared/peers"]
fn receptions_per_beacon_agree() {
    agree("beacon", "rx_per_tx", |_, metric| metric("received") / metric("data_tx"));
}

#[test]
#[ignore = "needs ../shared/peers"]
fn flood_delivery_agrees() {
    agree("flood", "delivery_ratio", |_, metric| metric("delivery_ratio"));
}

/// Prints a table row for each case of a protocol, and compares its delivery and its `counts`.
fn protocol_agrees(kind: &str, peer: &str, counts: &[&str]) {
    let mut outliers = Vec::new();
    for (case, _, metrics) in runs(kind, peer) {
        let id = case["id"].as_str().unwrap();
        let both = |name| [&case["results"][peer], &metrics].map(|of| of[name].as_f64().expect(id));
        let [theirs, ours] = both("delivery_ratio");
        let excess = |name| both(name)[1] / both(name)[0] - 1.0;
        let [data, control] = ["data_tx", "control_tx"].map(|name| 100.0 * excess(name));
        println!("| {id} | {theirs:.3} | {ours:.3} | {data:+.1}% | {control:+.1}% |");
        if (ours - theirs).abs() > DELIVERY_TOLERANCE
            || counts.iter().any(|&name| excess(name).abs() > TRANSMISSION_TOLERANCE)
        {
            outliers.push(id.to_owned());
        }
    }
    assert!(outliers.is_empty(), "{kind} is too far from {peer} in {outliers:?}");
}

#[test]
#[ignore = "needs ../shared/peers"]
fn puma_delivery_and_transmissions_agree() {
    protocol_agrees("puma", "ns2-flush", &["data_tx", "control_tx"]);
}

#[test]
#[ignore = "needs ../shared/peers"]
fn aodv_delivery_agrees() {
    protocol_agrees("aodv", "ns2", &[]);
}
