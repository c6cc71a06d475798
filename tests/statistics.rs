//! The statistics of `trace info`, on traces small enough to work out by hand.

use crate::common::{Folder, in_repository, run, trace_info};
use serde_json::{Value, json};

fn info(content: &str) -> Value {
    trace_info(content, "--json").exits(0).json()
}

#[track_caller]
fn assert_figures(found: &Value, expected: &[(&str, f64)]) {
    for (pointer, value) in expected {
        let figure = found.pointer(pointer).and_then(Value::as_f64).unwrap_or(f64::NAN);
        assert!((figure - value).abs() < 1e-9, "{pointer} is {figure}, not {value}");
    }
}

#[test]
fn a_chain_that_breaks_in_the_middle() {
    // Five nodes in a row for 100 s; the link from 2 to 3 is down for the last 40 s.
    let found = info("start,end,from,to\n0,100,0,1\n0,100,1,2\n0,60,2,3\n0,100,3,4\n");
    let expected = [
        ("/link_change_rate", 1.0 / 100.0),
        ("/neighbour_density", 2.0 * 360.0 / 500.0),
        ("/link_lifetime/mean", 90.0),
        ("/link_lifetime/median", 100.0),
        ("/reachability", 0.6 * 4.0 + 0.4 * (3.0 * 2.0 + 2.0 * 1.0) / 5.0),
        ("/partitions", 1.4),
        ("/largest_component/min", 3.0),
        ("/largest_component/mean", 4.2),
        ("/hop_diameter/median", 4.0),
    ];
    assert_figures(&found["statistics"], &expected);
    assert_figures(&found["best_window"], &[("/from", 0.0), ("/until", 100.0), ("/hold", 0.0)]);
    assert!(found["statistics"]["spatial_dependence"].is_null());
}

#[test]
fn spatial_dependence_is_the_cosine_times_the_ratio_of_speeds() {
    // Node 0 goes east at 4 m/s. Node 2 is out of range, and does not count.
    for (end, expected) in [("40 9", 1.0), ("-20 9", -0.5), ("0 49", 0.0), ("30 49", 0.6 * 0.8)] {
        let found = info(&format!("0 0 0 10 40 0\n0 0 9 10 {end}\n0 900 0 10 900 70\n"));
        assert_figures(
            &found["statistics"],
            &[("/spatial_dependence", expected), ("/partitions", 2.0)],
        );
    }
}

#[test]
fn an_absent_node_is_no_partition_and_lowers_no_mean() {
    let vehicle = |id: u32| format!(r#"<vehicle id="{id}" x="{id}" y="0"/>"#);
    let step = |time, count| {
        format!(
            r#"<timestep time="{time}">{}</timestep>"#,
            (0..count).map(vehicle).collect::<String>()
        )
    };
    let found =
        info(&format!("<fcd-export>{}{}{}</fcd-export>", step(0, 3), step(50, 3), step(100, 2)));
    let mean = (3.0 * 2.0 + 2.0 * 1.0) / 5.0;
    let expected = [("/neighbour_density", mean), ("/reachability", mean), ("/partitions", 1.0)];
    assert_figures(&found["statistics"], &expected);
}

#[test]
fn the_window_is_found_in_a_long_empty_trace_with_a_hold_only_if_it_needs_one() {
    let (day, edges) = (86_400, "start,end,from,to\n0,20,0,1\n2000000,2000020,0,1\n");
    let lasting: String =
        (0..9).map(|node| format!("{day},{},{node},{}\n", day + 900, node + 1)).collect();
    let window = info(&format!("{edges}{lasting}"))["best_window"].take();
    assert!((window["from"].as_f64().unwrap() - f64::from(day)).abs() <= 20.0, "{window}");
    assert_eq!((&window["hold"], &window["hop_diameter"]["median"]), (&json!(0.0), &json!(9)));

    // The same chain, but its links take turns, each for 10 s in every 90 s.
    let turn = |turn: i32| {
        format!("{},{},{},{}\n", day + 10 * turn, day + 10 * turn + 10, turn % 9, turn % 9 + 1)
    };
    let folder = Folder::new();
    folder.write("brief trace", edges.to_owned() + &(0..90).map(turn).collect::<String>());
    let text = folder.run("trace info 'brief trace'").exits(0).stdout;
    let command =
        text.lines().find_map(|line| line.strip_prefix("manetcheck ")).expect("a command");
    assert!(command.ends_with("topology.hold=120s"), "{command}");
    let report =
        folder.run(&format!("{command} --protocol flood --no-check --json")).exits(0).json();
    assert!(report["metrics"]["delivery_ratio"].as_f64().unwrap() > 0.5, "{report}");
}

#[test]
#[ignore = "needs the trace corpus in ../shared/traces"]
fn the_corpus_has_its_documented_windows_and_none_is_better_than_the_one_found() {
    // The references rest on as few as 16 samples, so their extremes and medians are rough.
    for (file, flags, window, sizes, diameter) in [
        (
            "sociopatterns/SFHH_tij.dat.gz",
            "--set topology.hold=120",
            [126_880, 127_780],
            [110.0, 191.0],
            16.0,
        ),
        (
            "sociopatterns/primaryschool.csv.gz",
            "--set topology.hold=120",
            [129_420, 130_320],
            [96.0, 128.0],
            10.0,
        ),
        (
            "sociopatterns/SFHH_tij.dat.gz",
            "--set topology.hold=0",
            [41_060, 41_960],
            [9.0, 23.0],
            3.0,
        ),
        (
            "csv/capmetro-2017-03-21.csv",
            "--range 500 --set topology.max_gap=300",
            [1_490_102_520, 1_490_103_420],
            [52.0, 78.0],
            15.0,
        ),
        ("csv/pneuma-sample.csv", "", [225, 525], [16.0, 50.0], 5.0),
    ] {
        let path = in_repository(&format!("../shared/traces/{file}"));
        let read =
            |more: &str| run(&format!("trace info {path} {flags} {more} --json")).exits(0).json();
        let [from, until] = window;
        let found =
            read(&format!("--set topology.from={from} --set topology.until={until}"))["statistics"]
                .take();
        let figure = |pointer| found.pointer(pointer).unwrap().as_f64().unwrap();
        let extremes = ["/largest_component/min", "/largest_component/max"].map(figure);
        assert!(
            (0..2).all(|end| (extremes[end] / sizes[end] - 1.0).abs() <= 0.2),
            "{file}: {found}"
        );
        assert!((figure("/hop_diameter/median") / diameter - 1.0).abs() <= 0.15, "{file}: {found}");
        if until - from == 900 {
            let best = read("")["best_window"]["largest_component"]["mean"].as_f64().unwrap();
            assert!(best >= 0.98 * figure("/largest_component/mean"), "{file}: {best}");
        }
    }
}
