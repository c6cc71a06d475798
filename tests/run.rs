//! `manetcheck run` as a user meets it: the screen, violations, the log and the bundled scenarios.

use crate::common::runs::simulate;
use crate::common::{Folder, in_repository, run};
use serde_json::Value;

/// With the paper's own fallback, node 1 falls back on its child at 4.541 s.
const FALLBACK: &str = "duration = 10
    protocol = { name = 'romant', jitter = 0, feasible_only = false }
    radio.mac = 'ideal'
    topology.links = [['a', 'b'], ['b', 'c']]
    group = [{ members = ['c'] }]
    flow = [{ from = 'b', group = 1, start = 4.5, stop = 4.6 }]
    event = [{ at = 4, do = 'link-down', link = ['b', 'c'] }]";

fn verdicts(report: &Value) -> Vec<&str> {
    let properties = report["properties"].as_array().unwrap().iter();
    properties.map(|property| property["verdict"].as_str().unwrap()).collect()
}

/// The command that repeats a violation stays on one line, so that it can be copied.
#[track_caller]
fn assert_fits_the_screen(text: &str) {
    for line in text.split("To repeat it:").next().unwrap().lines() {
        assert!(line.chars().count() <= 100, "too wide: {line}");
    }
}

#[test]
fn a_violation_gives_the_time_the_witness_and_what_led_to_it() {
    let folder = Folder::new();
    folder.write("s.toml", FALLBACK);
    let text = folder.run("run s.toml").exits(1).stdout;
    for part in [
        "loop-free is violated at 4.541s in group 1:\n  next hops form the cycle a → b → a\n",
        "4.000000s  link b → c goes down\n",
        "4.541000s  node b: next hop c → a, distance 1 → 3, on timer AckTimeout(b#0)\n",
        "1 source, 1 event;",
        "Nothing was delivered",
    ] {
        assert!(text.contains(part), "no `{part}` in:\n{text}");
    }
    assert_fits_the_screen(&text);
    folder.run("run s.toml --no-check").exits(0);
    folder.run("run s.toml --property at-most-once").exits(0);
}

#[test]
fn the_printed_command_repeats_the_run_whatever_the_files_are_called() {
    for name in ["my run.toml", "it's $HOME; #1 (é).toml", "-dash.toml"] {
        let folder = Folder::new();
        folder.write(name, FALLBACK);
        folder.write(&format!("x{name}.spec"), "version 1 property mine always all(not member)");
        let options = ["--seed", "7", "--set", "group.members=['c', 'a']", "--spec"];
        let mut command = folder.command("run");
        command.args(options).args([&format!("x{name}.spec"), "--", name]);
        let first = String::from_utf8(command.output().unwrap().stdout).unwrap();
        let (_, repeat) = first.split_once("To repeat it:\n  manetcheck").expect(&first);
        assert_eq!(folder.run(repeat).exits(1).stdout, first);
    }
}

#[test]
fn properties_see_the_start_and_each_instant_of_the_trace_as_one_event() {
    let folder = Folder::new();
    // Node 3 joins the others, and at 40 s one contact takes over from another.
    folder.write("t.dat", "20 1 3\n20 2 3\n40 1 3\n40 2 3\n60 1 3\n60 1 2\n");
    folder.write("p.spec", "version 1 property whole always connected() and count(member) == 3");
    let arguments = "run --trace t.dat --set group.members=3 --spec p.spec --property whole --json";
    assert_eq!(verdicts(&folder.run(arguments).exits(0).json()), ["holds"]);
}

#[test]
fn a_property_sees_a_crashed_next_hop_leave_the_group() {
    let folder = Folder::new();
    folder.write(
        "s.toml",
        "duration = 8\ntopology.links = [[0, 1]]\ngroup = [{ members = [1], senders = 0 }]
        event = [{ at = 4, do = 'crash', node = 1 }, { at = 5, do = 'leave', node = 1, group = 1 }]",
    );
    folder.write("p.spec", "version 1 property p always all(next_hop == none or next.member)");
    let report = folder.run("run s.toml --spec p.spec --property p --json").exits(1).json();
    assert_eq!(report["properties"][0]["violation"]["time"], 5.0);
}

#[test]
fn the_event_log_agrees_with_the_metrics() {
    let scenario = "duration = 20\ngroup = [{ members = 6, senders = 3, rate = 5 }]
        topology = { model = 'random-waypoint', nodes = 12, area = [700, 500], speed = 20 }";
    let run = simulate(scenario, "radio.mac=dcf radio.loss=0.05");
    assert_eq!(run.events[0].to_string(), r#"{"t":0.0,"event":"log","version":1}"#);
    assert!(run.events.is_sorted_by(|a, b| a["t"].as_f64() <= b["t"].as_f64()));
    let count = |event| run.all(event).count() as u64;
    let data = run.all("transmit").filter(|frame| frame["kind"] == "data").count() as u64;
    let recount = [count("send"), count("deliver"), data, count("transmit") - data];
    assert_eq!(run.counts(["sent", "delivered", "data_tx", "control_tx"]), recount);
    assert!(recount.iter().all(|&count| count > 0) && count("miss") > 0 && count("link-down") > 0);
}

#[test]
fn the_event_log_neither_overwrites_an_input_nor_fails_silently() {
    let folder = Folder::new();
    folder.write("s.toml", FALLBACK);
    folder.run("run s.toml --events ./s.toml").refuses("would overwrite");
    assert_eq!(folder.read("s.toml"), FALLBACK);
    folder.run("run s.toml --events s.toml/log").refuses("s.toml/log");
}

#[test]
fn a_trace_alone_gets_a_workload_and_one_screen() {
    let trace = in_repository("traces/waypoint-30.ns2");
    let text =
        run(&format!("run --protocol romant --trace {trace} --set duration=60s")).exits(0).stdout;
    assert!(text.contains("chose 20 members") && text.contains("chose 5 senders"), "{text}");
    assert!(text.lines().count() <= 45, "{text}");
    assert_fits_the_screen(&text);
}

#[test]
fn the_bundled_scenarios_are_clean_and_one_exercises_every_property() {
    let report = |name: &str, sets: &str| {
        let scenario = in_repository(&format!("specs/scenarios/{name}.toml"));
        let outcome = run(&format!("run {scenario} --json {sets}")).exits(0);
        assert!(!sets.is_empty() || outcome.stderr.is_empty(), "{}", outcome.stderr);
        outcome.json()
    };
    assert_eq!(verdicts(&report("partition", "")), ["holds"; 5]);
    assert_eq!(report("waypoint", "")["nodes"], 30);
    assert_eq!(report("romant-paper", "--set duration=60s")["nodes"], 50);
}

#[test]
fn the_readmes_example_finds_the_fallback_loop() {
    let scenario = in_repository("specs/scenarios/romant-paper.toml");
    let outcome = run(&format!("run {scenario} --set protocol.feasible_only=false")).exits(1);
    assert!(outcome.stdout.contains("loop-free is violated"), "{}", outcome.stdout);
}

fn conference(more: &str) -> crate::common::Outcome {
    let trace = in_repository("../shared/traces/sociopatterns/SFHH_tij.dat.gz");
    run(&format!(
        "run --protocol romant --trace {trace} --set topology.from=126880 \
         --set topology.hold=120s --set duration=900s {more}"
    ))
}

#[test]
#[ignore = "needs ../shared/traces"]
fn a_real_conference_replays_without_a_violation() {
    let report = conference("--json").exits(0).json();
    let count = |key: &str| report["metrics"][key].as_u64().unwrap();
    // Three members and two others each send twice a second for 865 s, to a group of 20.
    assert_eq!(
        (report["nodes"].as_u64(), count("expected")),
        (Some(403), 1730 * (3 * 19 + 2 * 20))
    );
    let losses = report["losses"].as_object().unwrap().values().filter_map(Value::as_u64);
    assert_eq!(losses.sum::<u64>(), count("expected") - count("delivered"));
    assert!(count("delivered") > count("expected") / 2);
}

#[test]
#[ignore = "needs ../shared/traces"]
fn the_papers_own_fallback_loops_at_a_real_conference() {
    let text = conference("--set protocol.feasible_only=false").exits(1).stdout;
    assert!(
        text.contains("loop-free is violated") && text.contains("on timer AckTimeout"),
        "{text}"
    );
    assert_fits_the_screen(&text);
}
