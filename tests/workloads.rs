//! ns-2 traffic files, on/off sources and groups that do not overlap, through the binary.

use std::collections::BTreeSet;
use std::fs;

use crate::common::{Folder, in_repository, run};
use serde_json::{Value, json};

const MOVEMENT: &str = "$node_(0) set X_ 0\n$node_(0) set Y_ 0\n$node_(1) set X_ 200\n\
                        $node_(1) set Y_ 0\n$node_(2) set X_ 400\n$node_(2) set Y_ 0\n";

/// Node 0 sends ten packets from 5 s on. Node 2 leaves after the first four.
const TRAFFIC: &str = r#"set udp_(0) [new Agent/UDP]
$udp_(0) set dst_addr_ 0xE000000
$ns_ attach-agent $node_(0) $udp_(0)
set cbr_(0) [new Application/Traffic/CBR]
$cbr_(0) set packetSize_ 256
$cbr_(0) set interval_ 0.5
$cbr_(0) set maxpkts_ 10
$cbr_(0) attach-agent $udp_(0)
$ns_ at 5.0 "$cbr_(0) start"
for {set i 1} {$i < 3} {incr i} {
    $ns_ at 0.01 "$node_($i) aodv-join-group 0xE000000"
}
$ns_ at 6.75 "$node_(2) aodv-leave-group 0xE000000"
"#;

const FLOOD: &str = "--protocol flood --set radio.mac=ideal";

fn experiment(traffic: &str) -> Folder {
    let folder = Folder::new();
    folder.write("old/scen", MOVEMENT);
    folder.write("old/cbr", traffic);
    folder
}

fn counts(folder: &Folder, arguments: &str) -> [u64; 3] {
    let report = folder.run(&format!("run {arguments} {FLOOD} --json")).exits(0).json();
    ["sent", "expected", "delivered"].map(|count| report["metrics"][count].as_u64().unwrap())
}

#[test]
fn an_old_experiment_replays_from_its_two_files() {
    let folder = experiment(TRAFFIC);
    assert_eq!(counts(&folder, "--trace old/scen --traffic old/cbr"), [10, 14, 14]);
    let own = "[topology]\ntrace = 'scen'\n[[flow]]\nfrom = 1\ngroup = 0xE000000\nstart = 20\npackets = 3";
    folder.write("old/both.toml", format!("traffic = 'cbr'\n{own}"));
    assert_eq!(counts(&folder, "old/both.toml")[0], 13);
    assert_eq!(counts(&folder, "old/both.toml --traffic old/cbr")[0], 10);
    let flow =
        json!({ "source": 0, "start": 5.0, "group": 0xE00_0000, "bytes": 256, "interval": 0.5 });
    assert_eq!(
        folder.run("trace info old/cbr --json").exits(0).json(),
        json!({ "format": "ns2-traffic", "nodes": 3, "start": 0.01, "end": 6.75, "max_node": 2,
                "joins": 2, "leaves": 1, "flows": [flow] })
    );
}

#[test]
fn traffic_that_does_not_suit_the_run_is_refused_or_warned_of() {
    let replay = |traffic: String| {
        experiment(&traffic).run("run --trace old/scen --traffic old/cbr --no-check")
    };
    replay(TRAFFIC.replace("< 3", "< 4")).refuses("old/cbr:11: the topology has no node 3");
    replay(TRAFFIC.replace("addr_ 0xE000000", "addr_ 2"))
        .refuses("old/cbr:9: this source sends to a single node");
    replay(MOVEMENT.into()).refuses("old/cbr:1: this is movement");
    let stray = replay(TRAFFIC.replace("addr_ 0xE000000", "addr_ 0xE0000000")).exits(0);
    assert!(stray.stderr.contains("nobody in the file joins group 0xE0000000"), "{stray:?}");
    experiment(TRAFFIC).run("run --trace old/cbr").refuses("--traffic");
}

#[test]
fn an_on_off_source_sends_for_its_share_of_the_time() {
    let flow = "--trace old/scen --set flow.from=0 --set flow.to=neighbours --set flow.rate=20 \
                --set flow.start=0 --set flow.stop=900 --set flow.burst=250ms --set flow.idle=750ms";
    let sent = counts(&experiment(""), flow)[0];
    assert!((4000..5000).contains(&sent), "{sent} is not a quarter of 18000");
    run("run --set topology.model=static --set group.idle=1").refuses("needs a `burst`");
}

#[test]
fn an_exponential_source_sends_as_much_as_in_ns2() {
    // ns-2.35 sent 89,381 packets of 512 bytes in 20,000 s at 36 kb/s.
    let traffic = TRAFFIC.replace("CBR", "Exponential")
        + "$cbr_(0) set rate_ 36k\n$cbr_(0) set packetSize_ 512";
    let sent = counts(
        &experiment(&traffic),
        "--trace old/scen --traffic old/cbr --set duration=20005 --no-check",
    )[0];
    assert!((sent as f64 / 89_381.0 - 1.0).abs() < 0.02, "{sent}");
}

#[test]
fn groups_that_do_not_overlap_share_no_node() {
    let folder = Folder::new();
    let drawn = "[[group]]\nmembers = 3\nsenders = 1\noverlap = false\n".repeat(2);
    let listed = "[[group]]\nmembers = [0, 1]\nsenders = [1]\n";
    folder.write(
        "s.toml",
        format!(
            "duration = 9\n[topology]\nmodel = 'static'\nnodes = 10\nradius = 20\n{drawn}{listed}"
        ),
    );
    for seed in 1..=5 {
        folder.run(&format!("run s.toml {FLOOD} --seed {seed} --events log")).exits(0);
        let events: Vec<Value> =
            folder.read("log").lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        let taking_part =
            events.iter().filter(|event| event["event"] == "join" || event["event"] == "send");
        let nodes: BTreeSet<String> = taking_part.map(|event| event["node"].to_string()).collect();
        assert_eq!(nodes.len(), 10, "{nodes:?}");
    }
    folder.run("run s.toml --set topology.nodes=9").refuses("leaves only 0 nodes");
    folder.run("run s.toml --set 'group.0.members=[1]'").refuses("must not overlap");
}

#[test]
#[ignore = "needs the trace corpus in ../shared/traces"]
fn the_corpus_of_traffic_gives_its_reference_values_and_replays() {
    let index = concat!(env!("CARGO_MANIFEST_DIR"), "/../shared/traces/expected.json");
    let mut entries: Vec<Value> =
        serde_json::from_str(&fs::read_to_string(index).unwrap()).unwrap();
    entries.retain(|entry| entry["format"] == "ns2-traffic");
    assert!(!entries.is_empty());
    let movement = in_repository("../shared/traces/ns2/scen-670x670-50-600-20-0");
    for entry in entries {
        let path = in_repository(&format!("../shared/traces/{}", entry["path"].as_str().unwrap()));
        let mut found = run(&format!("trace info {path} --json")).exits(0).json();
        // Times are kept to the nanosecond.
        let near = |a: &Value, b: &Value| (a.as_f64().unwrap() - b.as_f64().unwrap()).abs() < 1e-9;
        assert!(
            near(&found["start"], &entry["start"]) && near(&found["end"], &entry["end"]),
            "{path}"
        );
        for (index, flow) in found["flows"].as_array_mut().unwrap().iter_mut().enumerate() {
            assert!(near(&flow["start"], &entry["flows"][index]["start"]), "{path}");
            flow["start"] = entry["flows"][index]["start"].clone();
        }
        for field in ["format", "nodes", "max_node", "joins", "leaves", "flows"] {
            assert_eq!(found[field], entry[field], "{path}");
        }
        let replay = format!(
            "run --trace {movement} --traffic {path} {FLOOD} --set duration=60 --no-check --json"
        );
        assert!(run(&replay).exits(0).json()["metrics"]["delivered"].as_u64() > Some(0), "{path}");
    }
}
