//! The cases of reference.json: each as a scenario of ours, and when results agree.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde_json::Value;

/// How far a result of the radio may lie outside the span between the two peers, as a share.
const RADIO_TOLERANCE: f64 = 0.03;
/// How far a whole protocol's delivery ratio may lie from ns-2's.
const DELIVERY_TOLERANCE: f64 = 0.04;
/// The same for PUMA's transmissions, as a share.
const TRANSMISSION_TOLERANCE: f64 = 0.15;

/// The cases that are timed, each with its peer, and a longer duration if start-up would dominate.
const RACES: [(&str, &str, Option<u32>); 4] = [
    ("beacon-heavy-s1", "ns2", Some(300)),
    ("puma-v10-s1", "ns2-flush", None),
    ("aodv-s1", "ns2", None),
    ("flood-s1", "ns3-stock", None),
];

pub fn path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/peers").join(name)
}

fn read(name: &str) -> String {
    let path = path(name);
    fs::read_to_string(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

#[derive(Clone, Deserialize)]
pub struct Case {
    pub id: String,
    pub params: serde_json::Map<String, Value>,
    /// What each peer gave when the file was made.
    pub results: BTreeMap<String, Value>,
}

/// What a simulator counts in a case.
#[derive(Clone, Copy, Deserialize)]
pub struct Counts {
    pub sent: f64,
    pub expected: Option<f64>,
    pub delivered: f64,
    pub data_tx: f64,
    pub control_tx: f64,
}

impl Case {
    pub fn all() -> Vec<Case> {
        let reference: Value = serde_json::from_str(&read("reference.json")).expect("it is JSON");
        Vec::deserialize(&reference["cases"]).expect("it lists cases")
    }

    /// The case as it is timed, and its peer, if it is one of those.
    pub fn into_race(mut self) -> Option<(Case, &'static str)> {
        let (_, peer, seconds) = RACES.into_iter().find(|race| race.0 == self.id)?;
        if let Some(seconds) = seconds {
            self.params.extend(["duration_s", "stop_s"].map(|key| (key.into(), seconds.into())));
            self.id += &format!(", {seconds} s");
        }
        Some((self, peer))
    }

    pub fn text(&self, key: &str) -> &str {
        self.params[key].as_str().expect(key)
    }

    fn number(&self, key: &str) -> f64 {
        self.params[key].as_f64().expect(key)
    }

    /// The peers that our results are held to. ns-3's AODV is in effect another protocol.
    pub fn references(&self) -> &'static [&'static str] {
        let peers: &[&str] = match self.text("kind") {
            "puma" => &["ns2-flush"],
            "aodv" => &["ns2"],
            _ => &["ns2", "ns3"],
        };
        if self.results.contains_key(peers[0]) { peers } else { &[] }
    }

    pub fn scenario(&self) -> String {
        let kind = self.text("kind");
        // Bytes below the protocol, and its own on a data frame. The first count is a MAC header
        // and checksum, or ns-2's longer one with an IP header.
        let (protocol, overhead, header) = match kind {
            "puma" => ("name = 'puma'", 54.0, 4.0),
            "aodv" => ("name = 'aodv'\npreset = 'ns2'", 54.0, 0.0),
            "flood" => ("name = 'flood'", 28.0, 0.0),
            _ => ("name = 'direct'", 28.0, 0.0),
        };
        let trace = toml::Value::from(path(self.text("movement")).to_string_lossy().as_ref());
        let capture =
            self.params["capture_db"].as_f64().map_or("false".into(), |db| db.to_string());
        let [seed, duration, warmup, range, sense, rts, mbps] =
            ["seed", "duration_s", "measure_from_s", "range_m", "sense_m", "rts", "broadcast_mbps"]
                .map(|key| &self.params[key]);
        let mut text = format!(
            "version = 1\nseed = {seed}\nduration = {duration}\nwarmup = {warmup}\n\
             [protocol]\n{protocol}\n\
             [topology]\ntrace = {trace}\n\
             [radio]\nrange = {range}\nsense_range = {sense}\ncapture_db = {capture}\nrts = {rts}\n\
             broadcast_mbps = {mbps}\noverhead_bytes = {overhead}\n"
        );
        let [rate, stop, jitter] =
            ["rate_pps", "stop_s", "gap_jitter"].map(|key| &self.params[key]);
        let bytes = self.number("frame_bytes") - overhead - header;
        for line in read(self.text("traffic")).lines() {
            let _ = match line.split_whitespace().collect::<Vec<_>>()[..] {
                ["member", node, at] => {
                    writeln!(text, "[[event]]\nat = {at}\ndo = 'join'\nnode = {node}\ngroup = 1")
                }
                ["send", from, to, start] => {
                    let destination = match (to, kind) {
                        ("-1", "flood" | "puma") => "group = 1".to_owned(),
                        ("-1", _) => "to = 'neighbours'".to_owned(),
                        (node, _) => format!("to = {node}"),
                    };
                    writeln!(
                        text,
                        "[[flow]]\nfrom = {from}\n{destination}\nrate = {rate}\nbytes = {bytes}\n\
                         start = {start}\nstop = {stop}\njitter = {jitter}"
                    )
                }
                _ => panic!("{}: cannot read `{line}`", self.text("traffic")),
            };
        }
        text
    }

    /// Our counts, from the report of `run --json`. Over one hop the peers count all receptions.
    pub fn counts(&self, report: &Value) -> Counts {
        let metrics = &report["metrics"];
        let counts = Counts::deserialize(metrics).expect("a run has these metrics");
        match self.text("kind") {
            "flood" | "puma" | "aodv" => counts,
            _ => Counts { delivered: metrics["received"].as_f64().expect("received"), ..counts },
        }
    }

    /// Mb/s for unicasts over one hop, receptions a transmission for beacons, and otherwise the
    /// delivery ratio.
    pub fn result(&self, counts: Counts) -> f64 {
        let seconds = self.number("duration_s") - self.number("measure_from_s");
        counts.delivered
            / match self.text("kind") {
                "saturation" | "hidden" => seconds / (self.number("payload_bytes") * 8e-6),
                "beacon" => counts.data_tx,
                "aodv" => counts.sent,
                _ => counts.expected.expect("a multicast case has expected deliveries"),
            }
    }

    /// A table row that sets our counts beside those of the [`references`](Self::references), and
    /// whether they agree.
    pub fn compare(&self, ours: Counts, theirs: &[Counts]) -> (String, bool) {
        let (id, result) = (&self.id, self.result(ours));
        if let [first, second] = *theirs {
            let [ns2, ns3] = [first, second].map(|counts| self.result(counts));
            let outside = result / result.clamp(ns2.min(ns3), ns2.max(ns3)) - 1.0;
            let row =
                format!("| {id} | {ns2:.3} | {ns3:.3} | {result:.3} | {:+.1}% |", 100.0 * outside);
            return (row, outside.abs() <= RADIO_TOLERANCE);
        }
        let (peer, ns2) = (theirs[0], self.result(theirs[0]));
        let excess = [ours.data_tx / peer.data_tx - 1.0, ours.control_tx / peer.control_tx - 1.0];
        let [data, control] = excess.map(|share| 100.0 * share);
        let row = format!("| {id} | {ns2:.3} | {result:.3} | {data:+.1}% | {control:+.1}% |");
        let alike = self.text("kind") != "puma"
            || excess.iter().all(|share| share.abs() <= TRANSMISSION_TOLERANCE);
        (row, alike && (result - ns2).abs() <= DELIVERY_TOLERANCE)
    }
}
