//! Sweeps and comparisons of a second build, and how often a comparison errs.
//!
//! This file has no test harness, because it is that build too: started with a command, it is
//! manetcheck with a `flood` of its own.

#[allow(dead_code, reason = "the other tests use the rest")]
mod common;

use std::process::{Command, ExitCode};

use common::Folder;
use common::sweeps::{column, rows, with_scenario};
use manetcheck::{
    Context, DATA, Message, NodeId, Packet, Parameters, Protocol, SeenPackets, Service, Span,
    Topic, View,
};
use rand_core::Rng;
use serde_json::{Value, json};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Flood(SeenPackets);

#[derive(Default, serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
struct Params {
    /// How many random numbers each node wastes at the start. That reshuffles all its jitter.
    waste: u32,
    /// From this packet on, nothing is relayed.
    tired_at: Option<u32>,
    fragile: bool,
}

impl Parameters for Params {}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Data(Packet);

impl Message for Data {
    const KINDS: &'static [&'static str] = &[DATA];

    fn kind(&self) -> &'static str {
        DATA
    }

    fn bytes(&self) -> u32 {
        self.0.bytes
    }

    fn packet(&self) -> Option<Packet> {
        Some(self.0)
    }
}

impl Protocol for Flood {
    const NAME: &'static str = "flood";
    const SUMMARY: &'static str = "Flooding, with faults to order";
    const SPEC: &'static str = "";
    const SERVICE: Service = Service::Multicast;

    type Params = Params;
    type Message = Data;
    type Timer = ();

    fn new(_: NodeId, _: &Params) -> Flood {
        Flood(SeenPackets::default())
    }

    fn start(&mut self, cx: &mut Context<'_, Self>) {
        for _ in 0..cx.params().waste {
            cx.coin(0.5);
        }
    }

    fn send(&mut self, packet: Packet, cx: &mut Context<'_, Self>) {
        assert!(!cx.params().fragile, "it broke");
        self.0.insert(packet.id);
        cx.broadcast(Data(packet));
    }

    fn receive(&mut self, _: NodeId, &Data(packet): &Data, cx: &mut Context<'_, Self>) {
        if !self.0.insert(packet.id) {
            return;
        }
        if cx.wants(&packet) {
            cx.deliver(packet);
        }
        if cx.params().tired_at.is_none_or(|number| packet.id.number < number) {
            cx.broadcast(Data(packet)).jitter(Span::from_millis(10));
        }
    }

    fn view(&self, _: Topic) -> View {
        let mut view = View::default();
        view.forwarder = true;
        view
    }
}

const SCENARIO: &str = "duration = 12
[protocol]
name = 'flood'
[topology]
model = 'random-waypoint'
nodes = 10
area = [600, 600]
speed = 10
[[group]]
members = 6
senders = 2
rate = 4
start = 1
stop = 11
[sweep]
seeds = 3
";

/// Sweeps with this build, and returns the exit code.
fn sweep(folder: &Folder, arguments: &str) -> i32 {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command
        .args(["sweep", "s.toml", "--out"])
        .args(arguments.split(' '))
        .current_dir(folder.path());
    command.output().unwrap().status.code().unwrap()
}

fn two_builds_are_compared_but_not_mixed() {
    let folder = with_scenario(SCENARIO);
    folder.run("sweep s.toml --out base --no-check").exits(0);
    assert_eq!(sweep(&folder, "same"), 0);
    folder.run("sweep s.toml --out same").refuses("holds a different sweep: build was");
    let report = folder.run("compare base same --json").exits(0).json();
    assert!(report["verdict"] == "identical" && report["differences"][0]["what"] == "build");

    assert_eq!(sweep(&folder, "tired --set protocol.tired_at=20"), 0);
    let report = folder.run("compare base tired --pair seed=2 --json").json();
    let first = &report["pair"]["first_difference"]["base"];
    // A sender's packet 20 leaves from 6 s to 6.25 s, and is relayed within a few milliseconds.
    assert!((6.0..6.3).contains(&first["t"].as_f64().unwrap()), "{first}");
    assert!(first["text"].as_str().unwrap().contains("#20"), "{first}");

    folder.write("tired/build/manetcheck", "another program");
    folder.run("compare base tired --pair seed=2").refuses("is missing or has changed");
}

fn a_panic_loses_no_other_run_and_is_a_regression() {
    let folder = with_scenario(SCENARIO);
    assert_eq!(sweep(&folder, "both --set sweep.protocol.fragile=[true,false]"), 1);
    let rows = rows(&folder.read("both/results.csv"));
    assert!(column(&rows[..3], "error").iter().all(|error| error.starts_with("panics: it broke")));
    assert!(column(&rows[3..], "digest").iter().all(|digest| digest.len() == 16));

    assert_eq!(
        (sweep(&folder, "sound"), sweep(&folder, "broken --set protocol.fragile=true")),
        (0, 1)
    );
    let report = folder.run("compare sound broken --pair seed=1 --json").exits(1).json();
    assert_eq!(report["violations"][0]["property"], "no-panic");
    assert!(report["pair"]["first_difference"]["new"].is_null());
}

/// Makes pools of real runs, and compares many samples of 30 seeds from them.
fn false_alarms_are_rare_and_three_points_are_caught() {
    const SEEDS: u64 = 120;
    const SHUFFLES: usize = 4;
    let folder = with_scenario(&SCENARIO.replace("seeds = 3", &format!("seeds = {SEEDS}")));
    for shuffle in 0..SHUFFLES {
        assert_eq!(sweep(&folder, &format!("{shuffle} --set protocol.waste={shuffle}")), 0);
    }
    assert_eq!(sweep(&folder, "lossy --set protocol.waste=9 --set radio.loss=0.125"), 0);
    let whole = folder.run("compare 0 lossy --json").json();
    let mut metrics = whole["metrics"].as_array().unwrap().iter();
    let delivery = metrics.find(|metric| metric["name"] == "delivery_ratio").unwrap();
    let loss = -delivery["difference"]["mean"].as_f64().unwrap();
    assert!((0.027..0.033).contains(&loss), "the pool loses {loss}");

    let mut random = rand_pcg::Pcg64Mcg::new(1);
    let mut compare = |base: &str, new: &str, flags: &str| {
        let mut seeds: Vec<u64> = (1..=SEEDS).collect();
        seeds.sort_by_cached_key(|_| random.next_u64());
        for out in [base, new] {
            let file = format!("{out}/sweep.json");
            let mut plan: Value = serde_json::from_str(&folder.read(&file)).unwrap();
            plan["seeds"] = json!(seeds[..30]);
            folder.write(&file, plan.to_string());
        }
        let outcome = folder.run(&format!("compare {base} {new} {flags}"));
        assert!(outcome.code < 2 && outcome.stdout.contains("differing in 30"), "{outcome:?}");
        outcome.code
    };
    let judged = ["delivery_ratio", "control_per_node", "total_overhead", "delay_mean_ms"];
    let tolerances =
        |amount| judged.map(|metric| format!("--tolerance {metric}={amount}")).join(" ");

    // With no tolerance at all, which can only add alarms.
    let mut alarms = 0;
    for trial in 0..240 {
        let [base, new] = [trial, trial + 1 + trial / SHUFFLES % (SHUFFLES - 1)]
            .map(|pool| (pool % SHUFFLES).to_string());
        alarms += compare(&base, &new, &tolerances(0));
    }
    // The defaults, except that the other metrics cannot raise the alarm in delivery's place.
    let flags = tolerances(1_000_000) + " --tolerance delivery_ratio=0.005";
    let caught: i32 =
        (0..100).map(|trial| compare(&(trial % SHUFFLES).to_string(), "lossy", &flags)).sum();
    println!("{alarms} false alarms in 240; a loss of {loss:.4} caught {caught} times in 100");
    assert!(alarms <= 12 && caught >= 90);
}

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    if arguments.len() > 2 && ["sweep", "sweep-task"].contains(&arguments[0].as_str()) {
        return manetcheck::main(manetcheck::builtin().with::<Flood>());
    }
    let tests: [(&str, fn()); 3] = [
        ("two_builds", two_builds_are_compared_but_not_mixed),
        ("a_panic", a_panic_loses_no_other_run_and_is_a_regression),
        ("false_alarms", false_alarms_are_rare_and_three_points_are_caught),
    ];
    let filter = arguments.first().filter(|word| !word.starts_with('-'));
    let skipped = arguments.iter().any(|word| ["--ignored", "--list"].contains(&word.as_str()));
    for (name, test) in tests {
        if !skipped && filter.is_none_or(|filter| name.contains(filter.as_str())) {
            test();
            println!("test {name} ... ok");
        }
    }
    ExitCode::SUCCESS
}
