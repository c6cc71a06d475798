//! `manetcheck sweep`, as a user runs it.

use std::fs;
use std::path::PathBuf;
use std::process::Stdio;
use std::time::Duration;

use crate::common::sweeps::{SWEEP, column, rows, with_scenario};
use crate::common::{Folder, in_repository};

fn run_files(folder: &Folder, out: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder.path().join(out).join("runs")).into_iter().flatten();
    let mut files: Vec<PathBuf> = entries.map(|entry| entry.unwrap().path()).collect();
    files.retain(|path| path.extension().is_some_and(|extension| extension == "json"));
    files.sort();
    files
}

#[test]
fn each_row_is_what_run_gives() {
    let folder = with_scenario(SWEEP);
    folder.run("sweep s.toml --out a").exits(0);
    let rows = rows(&folder.read("a/results.csv"));
    assert_eq!(column(&rows, "seed"), ["1", "2", "3"].repeat(4));
    assert_eq!(column(&rows, "topology.speed"), ["1", "1", "1", "10", "10", "10"].repeat(2));
    for row in &rows {
        let [protocol, speed, seed] =
            ["protocol.name", "topology.speed", "seed"].map(|key| &row[key]);
        let run = folder.run(&format!(
            "run s.toml --json --protocol {protocol} --seed {seed} --set topology.speed={speed}"
        ));
        assert_eq!(run.json()["digest"], row["digest"]);
        // From the text, since parsing JSON may change a last digit.
        for key in run.json()["metrics"].as_object().unwrap().keys() {
            let (_, rest) = run.stdout.split_once(&format!("\"{key}\": ")).unwrap();
            let printed = rest.split([',', '\n']).next().unwrap();
            assert_eq!(row[key].parse::<f64>().ok(), printed.parse().ok(), "{key}");
        }
    }
}

#[test]
fn the_summary_has_students_intervals() {
    let folder = with_scenario(SWEEP);
    folder.run("sweep s.toml --out a").exits(0);
    let runs = rows(&folder.read("a/results.csv"));
    let values: Vec<f64> =
        column(&runs[..3], "control_tx").iter().map(|text| text.parse().unwrap()).collect();
    let mean = values.iter().sum::<f64>() / 3.0;
    let variance = values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / 2.0;
    let margin = 4.302_653 * (variance / 3.0).sqrt();
    assert!(margin > 0.0);
    let summary = rows(&folder.read("a/summary.csv"));
    let row = summary.iter().find(|row| row["metric"] == "control_tx").unwrap();
    for (key, expected) in
        [("runs", 3.0), ("mean", mean), ("low", mean - margin), ("high", mean + margin)]
    {
        assert!((row[key].parse::<f64>().unwrap() - expected).abs() < 1e-4, "{key}: {row:?}");
    }
}

#[test]
fn jobs_and_shards_do_not_change_the_results() {
    let folder = with_scenario(SWEEP);
    folder.run("sweep s.toml --out one --jobs 1").exits(0);
    folder.run("sweep s.toml --out five --jobs 5").exits(0);
    let first = folder.run("sweep s.toml --out shards --shard 2/3 --json").exits(0).json();
    assert!(first["made"] == 4 && first["missing"] == 8);
    assert!(!folder.path().join("shards/results.csv").exists());
    let start = |part| {
        let mut command = folder.command(&format!("sweep s.toml --out shards --shard {part}/3"));
        command.stdout(Stdio::null()).spawn().unwrap()
    };
    for mut shard in [1, 3].map(start) {
        assert!(shard.wait().unwrap().success());
    }
    for file in ["results.csv", "summary.csv", "plots/delivery_ratio.svg"] {
        for out in ["five", "shards"] {
            assert_eq!(folder.read(&format!("{out}/{file}")), folder.read(&format!("one/{file}")));
        }
    }
}

#[test]
fn a_killed_sweep_resumes_with_only_the_missing_runs() {
    let folder = with_scenario(&SWEEP.replace("seeds = 3", "seeds = 20"));
    let mut child =
        folder.command("sweep s.toml --out a --jobs 1").stdout(Stdio::null()).spawn().unwrap();
    while run_files(&folder, "a").len() < 3 && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(2));
    }
    child.kill().unwrap();
    child.wait().unwrap();
    // A power cut can also leave a file that is cut short.
    let kept = run_files(&folder, "a");
    fs::write(&kept[0], "{\"version\": 1, \"bui").unwrap();
    assert_eq!(folder.run("sweep s.toml --out a --json").json()["made"], 80 - kept.len() + 1);
    assert_eq!(folder.run("sweep s.toml --out a --json").json()["made"], 0);
    folder.run("sweep s.toml --out whole");
    assert_eq!(folder.read("a/results.csv"), folder.read("whole/results.csv"));
}

#[test]
fn a_sweep_may_grow_but_not_change() {
    let folder = with_scenario(SWEEP);
    folder.run("sweep s.toml --out a --set sweep.seeds=2 --set topology.speed=10").exits(0);
    assert_eq!(folder.run("sweep s.toml --out a --json --set duration=8000ms").json()["made"], 8);
    let before = folder.read("a/results.csv");
    for (more, reason) in [
        ("--set radio.range=200", "radio.range was 250, and is now 200"),
        ("--set group.rate=3", "group.0.rate was not given, and is now 3"),
        ("--set sweep.seeds=2", "seed 3 is no longer swept"),
        ("--set sweep.topology.speed=[1]", "topology.speed=10 is no longer swept"),
        ("--set sweep.radio.loss=[0]", "the swept keys were"),
        ("--no-check", "list of properties was"),
    ] {
        folder.run(&format!("sweep s.toml --out a {more}")).refuses(reason);
    }
    assert_eq!(folder.read("a/results.csv"), before);

    folder.run("sweep s.toml --out b --set radio.range=200 --no-check").exits(0);
    fs::copy(&run_files(&folder, "b")[0], &run_files(&folder, "a")[0]).unwrap();
    folder.run("sweep s.toml --out a").refuses("made with a different scenario");
}

#[test]
fn frames_are_counted_by_kind_also_when_a_protocol_is_added() {
    let folder = with_scenario(SWEEP);
    folder.run("sweep s.toml --out a --set protocol.name=flood").exits(0);
    assert_eq!(folder.run("sweep s.toml --out a --json").json()["made"], 6);
    for row in rows(&folder.read("a/results.csv")) {
        let count = |column: &str| row[column].parse::<u64>().ok();
        let kinds = count("tx_announce").zip(count("tx_join")).map(|(some, more)| some + more);
        assert_eq!(kinds, count("control_tx").filter(|_| row["protocol.name"] == "romant"));
    }
}

const CONTACTS: &str = "0 CONN 1 2 up\n0 CONN 2 3 up\n20 CONN 1 2 down\n20 CONN 2 3 down\n";
const OVER_TRACES: &str =
    "[protocol]\nname = 'flood'\n[[group]]\nmembers = [3]\nsenders = [1]\nstart = 1\n";

#[test]
fn traces_are_relative_to_the_file_and_known_by_their_contents() {
    let folder = Folder::new();
    folder
        .write("in/s.toml", format!("{OVER_TRACES}[sweep]\ntopology.trace = ['a.conn', 'b.conn']"));
    folder.write("in/a.conn", CONTACTS);
    folder.run("sweep in/s.toml --out a").refuses("b.conn");
    folder.write("in/b.conn", CONTACTS);
    assert_eq!(folder.run("sweep in/s.toml --out a --json").exits(0).json()["made"], 1);
    assert_eq!(column(&rows(&folder.read("a/results.csv")), "delivery_ratio"), ["1", "1"]);

    folder.write(
        "in/whole.toml",
        format!("{OVER_TRACES}[sweep]\ntopology = [{{ trace = 'a.conn', from = 5 }}]"),
    );
    folder.run("sweep in/whole.toml --out whole").exits(0);

    fs::rename(folder.path().join("in"), folder.path().join("moved")).unwrap();
    assert_eq!(folder.run("sweep moved/s.toml --out a --json").exits(0).json()["made"], 0);
    folder.write("moved/b.conn", CONTACTS.replace("20", "30"));
    folder.run("sweep moved/s.toml --out a").refuses("hash of topology.trace was");
}

#[test]
fn users_text_stays_text() {
    let name = "=1+1,\"<b>&.conn";
    let folder =
        with_scenario(&format!("{OVER_TRACES}[sweep]\ntopology.trace = ['{name}', 'b.conn']"));
    folder.write(name, CONTACTS);
    folder.write("b.conn", CONTACTS);
    folder.run("sweep s.toml --out a").exits(0);
    assert_eq!(rows(&folder.read("a/results.csv"))[0]["topology.trace"], format!("'{name}"));
    assert!(folder.read("a/plots/sent.svg").contains(">=1+1,&quot;&lt;b&gt;&amp;.conn<"));
}

#[test]
fn a_point_that_does_not_load_loses_no_other() {
    let folder = with_scenario(&SWEEP.replace("[1, 10]", "[-1, 10]"));
    let json = folder
        .run("sweep s.toml --out a --json")
        .refuses("s.toml:16:21: `topology.speed` must be")
        .json();
    assert_eq!(json["failures"].as_array().unwrap().len(), 6);
    for row in rows(&folder.read("a/results.csv")) {
        let failed = row["topology.speed"] == "-1";
        assert_eq!(
            (row["digest"].is_empty(), row["error"].contains("does not load")),
            (failed, failed)
        );
    }
    folder.write("s.toml", SWEEP);
    assert_eq!(folder.run("sweep s.toml --out a --json").exits(0).json()["made"], 6);
}

#[test]
fn a_violation_is_listed_with_a_command_that_repeats_it() {
    let folder = with_scenario(SWEEP);
    folder.write(
        "p.spec",
        "version 1\nproperty idle \"Nothing is relayed\"\n  always all(relays <= 0)\n",
    );
    let json =
        folder.run("sweep s.toml --out a --spec p.spec --property idle --json").exits(1).json();
    let command = json["violations"][0]["command"].as_str().unwrap();
    assert!(
        folder.run(command.split_once(' ').unwrap().1).exits(1).stdout.contains("idle is violated")
    );
    assert_eq!(rows(&folder.read("a/results.csv"))[11]["violated"], "idle");
}

#[test]
fn keys_can_change_together_and_parameters_go_to_their_own_protocol() {
    let more = "'group.senders, group.rate' = [[1, 4], [2, 2.0]]\n'protocol.interval' = ['1s']\n";
    let folder = with_scenario(&format!("{SWEEP}{more}"));
    folder.run("sweep s.toml --out a --no-check --set sweep.seeds=[7] --set group.stop=8").exits(0);
    let rows = rows(&folder.read("a/results.csv"));
    assert_eq!(column(&rows, "group.rate"), ["4", "2"].repeat(4));
    assert_eq!(column(&rows, "sent"), ["16"; 8]);
    let plot = folder.read("a/plots/sent-by-group.senders.svg");
    for label in ["romant", "flood", "topology.speed = 1", "topology.speed = 10", "2, 2"] {
        assert!(plot.contains(&format!(">{label}</text>")), "{label}");
    }
}

#[test]
fn bad_sweeps_are_refused_before_anything_is_written() {
    let folder = with_scenario(SWEEP);
    for (more, words) in [
        ("--set sweep.seeds=0", "`sweep.seeds` must be"),
        ("--set sweep.seeds=[1,1]", "repeats an earlier seed"),
        ("--set sweep.seeds=999999", "beyond the limit"),
        ("--set sweep.seed=[1,2]", "cannot be swept"),
        ("--set sweep.seedz=3", "did you mean `seeds`"),
        ("--set seed=4", "has no effect"),
        ("--set sweep.radio.loss=[]", "at least one value"),
        ("--set sweep.radio.loss=[0,0.0]", "repeats an earlier value"),
        ("--set sweep.radio.rnage=[1]", "did you mean `range`"),
        ("--set sweep.protocol.jiter=[1]", "did you mean `jitter`"),
        ("--set sweep.radio.loss,radio.queue=[[1]]", "one for each key"),
        ("--shard 3/2", "expected I/N"),
        ("-- --time=5", "need --executor slurm"),
    ] {
        folder.run(&format!("sweep s.toml --out a {more}")).refuses(words);
        assert!(!folder.path().join("a").exists());
    }
    folder.write("mine/results.csv", "precious");
    folder.run("sweep s.toml --out mine").refuses("would be overwritten");
    folder.write("later/sweep.json", "{\"version\": 2}");
    folder.run("sweep s.toml --out later").refuses("upgrade manetcheck");
}

#[test]
fn the_bundled_sweep_loads() {
    let file = in_repository("specs/sweeps/speed.toml");
    let json = crate::common::run(&format!("sweep {file} --out a --shard 80/80 --json")).json();
    assert!(json["runs"] == 80 && json["made"] == 1);
}
