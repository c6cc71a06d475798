//! `hunt` and `run --shrink`, as a user runs them.

use crate::common::{Folder, run};
use serde_json::Value;

fn entry<'a>(json: &'a Value, list: &str, name: &str) -> &'a Value {
    json[list].as_array().unwrap().iter().find(|entry| entry["name"] == name).unwrap()
}

#[test]
fn each_known_flaw_is_found_shrunk_and_mended_by_its_switch() {
    for (broken, mended, property) in [
        ("feasible_only=false", "feasible_only=true", "loop-free"),
        ("expire_core=false", "expire_core=true", "unique-core"),
        ("hold_down=0", "hold_down=15s", "loop-free"),
    ] {
        for mac in ["ideal", "dcf"] {
            let folder = Folder::new();
            let hunt = format!("hunt --protocol romant --set protocol.{broken} --mac {mac}");
            let json = folder.run(&format!("{hunt} --out case.toml --json")).exits(1).json();
            assert_eq!(
                (&json["verdict"], &json["property"]),
                (&"violated".into(), &property.into())
            );
            assert!(json["nodes"].as_u64().unwrap() <= 4, "{json:#}");
            assert_eq!(folder.run("replay case.toml --json").exits(1).json()["property"], property);
            folder.run(&format!("replay case.toml --set protocol.{mended}")).exits(0);
        }
    }
}

#[test]
fn the_defaults_hold_and_everything_is_exercised() {
    let json = run("hunt --protocol romant --cases 500 --json").exits(0).json();
    assert_eq!((&json["verdict"], &json["cases"]), (&"holds".into(), &500.into()));
    assert!(json["dcf_cases"].as_u64().unwrap() > 0);
    for list in ["properties", "messages", "faults"] {
        for entry in json[list].as_array().unwrap() {
            // ROMANT flips no coins.
            assert_eq!(entry["cases"].as_u64().unwrap() > 50, entry["name"] != "chance", "{entry}");
        }
    }
}

#[test]
fn threads_do_not_change_the_result() {
    let hunt = |jobs| {
        run(&format!("hunt --protocol romant --set protocol.hold_down=0 --json --jobs {jobs}"))
    };
    assert_eq!(hunt(1).exits(1).json(), hunt(5).exits(1).json());
}

#[test]
fn shards_add_up_to_the_whole() {
    let frames = |shard: &str| {
        let json =
            run(&format!("hunt --protocol flood --cases 200 --json {shard}")).exits(0).json();
        entry(&json, "messages", "data")["times"].as_u64().unwrap()
    };
    assert_eq!(frames("--shard 1/3") + frames("--shard 2/3") + frames("--shard 3/3"), frames(""));
}

#[test]
fn without_crashes_a_missing_hold_down_does_no_harm() {
    let hunt = "hunt --protocol romant --set protocol.hold_down=0 --fault-kinds link,loss";
    let json = run(&format!("{hunt} --cases 500 --json")).exits(0).json();
    for (fault, used) in [("link", true), ("loss", true), ("crash", false), ("one-way", false)] {
        assert_eq!(entry(&json, "faults", fault)["times"] != 0, used, "{fault}");
    }
}

#[test]
fn a_users_property_travels_in_the_case() {
    let folder = Folder::new();
    folder.write("own.spec", "version 1\nproperty near always all(not (distance > 2))");
    let json =
        folder.run("hunt --protocol romant --spec own.spec --out case.toml --json").exits(1).json();
    assert_eq!((&json["property"], &json["nodes"]), (&"near".into(), &4.into()));
    std::fs::remove_file(folder.path().join("own.spec")).unwrap();
    folder.run("replay case.toml").exits(1);
}

#[test]
fn sometimes_is_judged_over_all_cases() {
    let folder = Folder::new();
    let spec = "version 1
        property relayed sometimes any(forwarder and not member)
        property far sometimes any(distance > 50)
        property idle always when any(distance > 50) require true";
    folder.write("own.spec", spec);
    let json =
        folder.run("hunt --protocol romant --spec own.spec --cases 100 --json").exits(1).json();
    assert_eq!(json["property"], "far");
    for (name, verdict) in [("relayed", "holds"), ("far", "violated"), ("idle", "unexercised")] {
        assert_eq!(entry(&json, "properties", name)["verdict"], verdict);
    }
}

#[test]
fn bad_arguments_are_refused() {
    let folder = Folder::new();
    folder.write("own.spec", "version 1\nproperty slow settles within 9d require true");
    for (arguments, words) in [
        ("--set duration=5s", "cannot be set here"),
        ("--set radio.mac=dcf --mac ideal", "contradicts"),
        ("--set radio.rnage=5", "range"),
        ("--shard 0/2", "from 1 to N"),
        ("--shard 3/3 --cases 2", "empty"),
        ("--nodes 1", "2..=64"),
        ("--property loopfree", "loop-free"),
        ("--spec own.spec", "a day at most"),
        ("--out missing/case.toml", "missing"),
    ] {
        folder.run(&format!("hunt --protocol romant {arguments}")).refuses(words);
    }
}

#[test]
fn a_long_run_shrinks_to_a_few_nodes() {
    let folder = Folder::new();
    folder.write(
        "walk.toml",
        "duration = 200\n[protocol]\nname = 'romant'\n[topology]\nmodel = 'random-waypoint'\nnodes = 40
        [[group]]\nid = 7\nmembers = 4\nsenders = 6\nrate = 2",
    );
    let run = "run walk.toml --property loop-free --shrink case.toml";
    let clean = folder.run(run).exits(0);
    assert!(
        clean.stdout.contains("No case was saved") && !folder.path().join("case.toml").exists()
    );

    let json =
        folder.run(&format!("{run} --set protocol.feasible_only=false --json")).exits(1).json();
    let (nodes, origins) =
        (&json["shrunk"]["nodes"], json["shrunk"]["origins"].as_array().unwrap());
    assert!(*nodes == origins.len() && origins.len() <= 4, "{:#}", json["shrunk"]);
    assert_eq!(folder.run("replay case.toml --json").exits(1).json()["property"], "loop-free");
    folder.run("run walk.toml --shrink walk.toml").refuses("would overwrite");
}

/// Node 1 gives up its next hop 40 ms after the first packet, which arrives only after 100 ms.
#[test]
fn a_frame_disturbs_the_quiet_as_soon_as_it_is_late() {
    let folder = Folder::new();
    let case = r#"version = 1
        property = "delivery"
        nodes = 2
        links = [[0, 1]]
        members = [0]
        steps = [
          { at = "0s", do = "delay", kind = "data", from = 1, to = 0, by = "100ms" },
          { at = "19s", do = "send", from = 1 },
          { at = "19.05s", do = "send", from = 1 },
        ]
        protocol.name = "romant""#;
    folder.write("late.toml", case);
    folder.run("replay late.toml").exits(0);
    folder.run("replay late.toml --set hop_delay=100ms").exits(1);
}
