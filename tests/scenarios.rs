//! Scenario files and `--set`, and the command line around them, as a user meets them.

use crate::common::{Folder, run};

const CHAIN: &str = "duration = 10\n[topology]\nlinks = [[0, 1], [1, 2]]\n";
const CONTACTS: &str = "20 1 2\n40 1 2\n60 1 2\n";

/// Each case is what follows `CHAIN`, the line at fault, and a part of the message.
#[test]
fn a_bad_file_is_refused_at_its_line() {
    let cases = [
        ("[radio\n", 4, "not valid TOML"),
        ("[radio]\nrange\u{a0}= 5", 5, "U+00A0 on this line with a plain space"),
        ("[radio]\nmac = “dcf”", 5, "with a plain quote"),
        ("[raido]\n", 4, "did you mean `radio`?"),
        ("[radio]\n\nrnage = 1", 6, "a.toml:6:1: unknown key `radio.rnage`"),
        ("[radio]\nrange = nan", 5, "a.toml:5:9: `radio.range` must be a number"),
        ("[radio]\nrange = '250m'", 5, "not \"250m\""),
        ("[radio]\nsense_range = 100", 5, "at least the range, 250 m"),
        ("[radio]\nmac = 'dfc'", 5, "one of dcf, ideal"),
        ("[radio]\nqueue = 1.5", 5, "a whole number"),
        ("[radio]\nloss = 30", 5, "from 0 to 1"),
        ("[protocol]\nname = 'romnat'", 5, "did you mean `romant`?"),
        ("[protocol]\nname = 'flood'\njiter = 1", 6, "did you mean `jitter`?"),
        ("[protocol]\nname = 'flood'\njitter = 'soon'", 6, "not a duration"),
        ("range = 100", 4, "did you mean `radio.range`?"),
        ("seed = 2", 4, "above the first table"),
        ("hold = 5", 4, "does not apply to fixed links"),
        ("model = 'static'", 4, "not both `links` and `model`"),
        ("nodes = 2", 3, "names node 2"),
        ("one_way = [[2, 2]]", 4, "links node 2 to itself"),
        ("one_way = [[1, 0]]", 4, "also among the two-way"),
        ("one_way = [[0, 99999999999]]", 4, "a node from 0 to"),
        ("[group]\nid = 1", 4, "[[group]]"),
        ("[[group]]\nmembers = 4", 5, "at most the 3 nodes"),
        ("[[group]]\nmembers = [0,\n0]", 6, "repeats node 0"),
        ("[[group]]\nsenders = [7]", 5, "its nodes are 0, 1, 2"),
        ("[[group]]\nid = 3\n[[group]]\nid = 3", 7, "an earlier group's"),
        ("[[group]]\nrate = 0", 5, "`group.0.rate` must be"),
        ("[[group]]\nstart = 5\nstop = 4", 6, "later than the start"),
        ("[[flow]]\ngroup = 1", 4, "`flow.0.from` is missing"),
        ("[[flow]]\nfrom = 1", 4, "unless `group` is given"),
        ("[[flow]]\nfrom = 1\nto = 1", 6, "the node that the flow comes from"),
        ("[[flow]]\nfrom = 1\nto = 2\ngroup = 1", 7, "not both"),
        ("[[flow]]\nfrom = 1\nto = 2", 6, "which romant cannot do"),
        ("[[event]]\nat = -1\ndo = 'crash'\nnode = 0", 5, "zero or more"),
        ("[[event]]\nat = 1\ndo = 'link_down'", 6, "did you mean `link-down`?"),
        ("[[event]]\nat = 1\ndo = 'join'\nnode = 0", 4, "`event.0.group` is missing"),
        ("[[event]]\nat = 1\ndo = 'crash'\nlink = [0, 1]", 7, "takes `node`, not `link`"),
    ];
    let folder = Folder::new();
    for (rest, line, words) in cases {
        folder.write("a.toml", format!("{CHAIN}{rest}"));
        let error = &folder.run("run a.toml --json").refuses(words).json()["error"];
        assert_eq!((&error["file"], &error["line"]), (&"a.toml".into(), &line.into()), "{rest}");
    }
}

#[test]
fn a_bad_set_is_refused_by_name() {
    let cases = [
        ("duration", "expected KEY=VALUE"),
        ("duration=", "a value is missing"),
        ("duration=0", "more than zero"),
        ("duration=inf", "at most"),
        ("duraton=5", "did you mean `duration`?"),
        ("duration.unit=s", "is not a table"),
        ("radio..range=1", "is not a key"),
        ("members=2", "did you mean `group.members`?"),
        ("seed=-1", "a whole number"),
        ("warmup=10s", "shorter than the duration"),
        ("version=2", "up to version 1"),
        ("topology.speed=5", "does not apply"),
        ("topology.links=[[0,1]", "not a TOML value"),
        ("group.3.rate=1", "there is no `group.3`"),
        ("group.member=2", "did you mean `members`?"),
        ("protocol.hold_down=nan", "a finite number"),
    ];
    let folder = Folder::new();
    folder.write("a.toml", CHAIN);
    for (set, words) in cases {
        let outcome = folder.run(&format!("run a.toml --json --set '{set}'")).refuses(words);
        assert_eq!(outcome.json()["error"]["file"], format!("--set {set}"));
    }
    folder.run("run a.toml --set topology.trace=absent.dat").refuses("absent.dat: cannot read");
}

#[test]
fn runs_too_large_to_finish_are_refused_at_once() {
    for (sets, words) in [
        ("--set topology.nodes=1e12", "a whole number from 1 to"),
        ("--set topology.nodes=100000", "links"),
        ("--set topology.area=[0.01,0.01]", "trips"),
        ("--set group.rate=1e6", "packets; the limit is"),
        ("--set duration=4000d", "at most 1000 days"),
    ] {
        run(&format!("run --set topology.model=random-waypoint {sets}")).refuses(words);
    }
}

#[test]
fn a_run_needs_a_topology() {
    run("run").refuses("--trace FILE");
    run("run absent.toml").refuses("absent.toml");
    let folder = Folder::new();
    folder.write("contacts.dat", CONTACTS);
    folder.run("run contacts.dat").refuses("give it with --trace");
}

#[test]
fn paths_are_relative_to_where_they_are_written() {
    let folder = Folder::new();
    folder.write("study/a.toml", "topology.trace = 'contacts'");
    folder.write("study/contacts", CONTACTS);
    folder.write("contacts", format!("{CONTACTS}60 2 3\n"));
    for (arguments, nodes) in
        [("", 2), ("--trace contacts", 3), ("--set topology.trace=contacts", 3)]
    {
        let outcome = folder.run(&format!("run study/a.toml --json {arguments}")).exits(0);
        assert_eq!(outcome.json()["nodes"], nodes, "{arguments}");
    }
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let text = format!("# café\n{CHAIN}[sweep]\nseeds = 3\n[expect]\ndigest = 'any'\n");
    let wide = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let folder = Folder::new();
    let digests =
        [text.clone().into(), format!("\u{feff}{}", text.replace('\n', "\r\n")).into(), wide].map(
            |bytes: Vec<u8>| {
                folder.write("a.toml", bytes);
                folder.run("run a.toml --json").exits(0).json()["digest"]
                    .as_str()
                    .unwrap()
                    .to_owned()
            },
        );
    assert!(digests.iter().all(|digest| *digest == digests[0]), "{digests:?}");
}

#[test]
fn the_manuals_example_runs() {
    let manual = include_str!("../docs/scenarios.md");
    let example = manual.split("```toml\n").nth(1).unwrap().split("```").next().unwrap();
    let folder = Folder::new();
    folder.write("a.toml", example);
    let outcome = folder.run("run a.toml --json --set duration=70s").exits(0);
    assert!(outcome.json()["metrics"]["delivered"].as_u64() > Some(0));
}

#[test]
fn every_protocol_explains_each_parameter() {
    let list = run("protocols --json").exits(0).json();
    let names = list["protocols"].as_array().unwrap().iter().map(|one| one["name"].as_str());
    let names: Vec<&str> = names.flatten().collect();
    assert!(names.contains(&"romant"));
    for name in names {
        let text = run(&format!("protocols {name}")).exits(0).stdout;
        let json = run(&format!("protocols {name} --json")).json();
        for parameter in json["parameters"].as_array().unwrap() {
            assert!(text.contains(parameter["name"].as_str().unwrap()));
            assert_ne!(parameter["meaning"], "", "{name}: {parameter}");
        }
    }
    run("protocols flod").refuses("did you mean `flood`?");
}

#[test]
fn every_help_page_has_an_example() {
    fn check(command: &str) {
        let help = run(&format!("{command} --help")).exits(0).stdout;
        assert!(help.contains("Example"), "manetcheck {command} --help");
        let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
        let names = listed.map_while(|line| line.split_whitespace().next());
        names.filter(|name| *name != "help").for_each(|name| check(&format!("{command} {name}")));
    }
    check("");
}

#[test]
fn a_usage_error_is_json_too() {
    let outcome = run("protocols --jsn --json").refuses("--jsn");
    assert_eq!(outcome.json()["error"]["cause"], "unexpected argument '--jsn' found");
    assert_eq!(run("protocols --jsn").exits(2).stdout, "");
}
