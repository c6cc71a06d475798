//! `manetcheck test`, and our own suite.

use crate::common::{Folder, in_repository, run};
use quick_xml::events::Event;

/// Node 0 floods a packet at 1, 2, ... 9 s along a row of three. So 9 are sent, in 27 frames.
const ROW: &str = r#"# A row of three.
duration = "10s"
protocol = { name = "flood" }
radio = { mac = "ideal" }
topology = { links = [[0, 1], [1, 2]] }
group = [{ id = 1, members = [2], senders = 0 }]
flow = [{ from = 0, group = 1, rate = 1, start = 1, stop = 10 }]
"#;

/// A property that no relay can keep.
const STRICT: &str = r#"property = "no-relay"
nodes = 2
links = [[0, 1]]
members = [1]
steps = [{ at = 1, do = "send", from = 0 }]
specs = ["version 1\nproperty no-relay always all(relays <= 0)"]
protocol = { name = "flood" }
"#;

fn with(text: &str) -> Folder {
    let folder = Folder::new();
    folder.write("a.toml", text);
    folder
}

#[test]
fn our_own_suite_passes() {
    let result = run(&format!("test {} --json", in_repository("specs"))).exits(0).json();
    assert!(result["passed"].as_u64().unwrap() > 30);
}

#[test]
fn each_kind_of_expectation_can_pass_and_fail() {
    for (met, unmet, message) in [
        ("metrics.sent = 9", "metrics.sent = 8", "sent is 9, not 8"),
        ("metrics.data_tx = [27, 27]", "metrics.data_tx = [28, 30]", "27, not from 28 to 30"),
        ("metrics.data_tx.min = 27", "metrics.data_tx.max = 26", "27, not at most 26"),
        ("verdicts.delivery = 'holds'", "verdicts.delivery = 'violated'", "`holds`, not"),
        ("", "digest = 'abc'", "not abc"),
    ] {
        with(&format!("{ROW}[expect]\n{met}")).run("test .").exits(0);
        let failed = with(&format!("{ROW}[expect]\n{unmet}")).run("test .").exits(1);
        assert!(failed.stdout.contains(message), "{}", failed.stdout);
    }
}

#[test]
fn a_case_must_show_its_violation_until_told_otherwise() {
    with(STRICT).run("test a.toml").exits(0);
    let unnamed = with(&STRICT.replace("property = \"no-relay\"", ""));
    assert!(unnamed.run("test . --bless").exits(1).stdout.contains("no-relay is violated"));
    let unrepaired = with(&format!("{STRICT}expect.repaired_by.jitter = 0")).run("test .");
    assert!(unrepaired.exits(1).stdout.contains("the repair leaves no-relay violated"));

    let fixed = with(&STRICT.replace("<= 0", "<= 1"));
    fixed.run("test .").exits(1);
    fixed.run("test . --bless").exits(0);
    assert!(fixed.read("a.toml").contains("no-relay = \"holds\""));
    fixed.run("test .").exits(0);
}

#[test]
fn blessing_changes_the_pinned_values_and_nothing_else() {
    let text = |sent: u32, verdict: &str| {
        let table = format!(
            "[expect] # Why.\n# Before.\nverdicts = {{ delivery =  \"{verdict}\" }}\n\n\
             [expect.metrics]\n# Above.\nsent   = {sent}  # Beside.\ndata_tx = [1, 2]\n# Last.\n"
        );
        format!("\u{feff}{ROW}{table}").replace('\n', "\r\n")
    };
    let folder = with(&text(1, "violated"));
    let result = folder.run("test . --bless --json").exits(1).json();
    assert_eq!(result["files"][0]["failures"][0]["key"], "metrics.data_tx");
    assert_eq!(folder.read("a.toml"), text(9, "holds"));
}

#[test]
fn a_changed_digest_is_explained() {
    for table in ["# End.\n", "[expect]\ndigest = ''\n", "expect = { digest = '' }\n"] {
        let folder = with(&format!("{ROW}{table}"));
        assert_eq!(folder.run("test . --bless --json").exits(0).json()["blessed"], 1);
        let (blessed, digest) = (folder.read("a.toml"), folder.run("run a.toml --json").json());
        assert!(blessed.starts_with(ROW) && blessed.contains(digest["digest"].as_str().unwrap()));
        assert_eq!(folder.run("test . --bless --json").exits(0).json()["passed"], 1);
        assert_eq!(folder.read("a.toml"), blessed);

        let cut = "event = [{ at = 6.55, do = 'link-down', link = [1, 2] }]\n";
        folder.write("a.toml", format!("{cut}{blessed}"));
        let report = folder.run("test .").exits(1).stdout;
        for words in ["between 6.5s and 6.6s", "9 → 6 (-33.33%)", "27 → 24"] {
            assert!(report.contains(words), "no `{words}` in:\n{report}");
        }
        folder.run("test . --bless").exits(0);
        folder.run("test .").exits(0);
    }
}

#[test]
fn mistakes_in_the_table_are_refused() {
    for (line, words) in [
        ("metric.sent = 1", "did you mean `metrics`?"),
        ("metrics.delivery_rate = 1", "did you mean `delivery_ratio`?"),
        ("verdicts.delivry = 'holds'", "did you mean `delivery`?"),
        ("verdicts.delivery = 'ok'", "one of holds, violated, unexercised"),
        ("metrics.sent = [2, 1]", "empty range"),
        ("metrics.sent = nan", "a number, a range"),
        ("repaired_by = { jitter = 0 }", "is for cases"),
        ("blessed = { duration = 1, checkpoints = 'xyz' }", "hexadecimal"),
    ] {
        with(&format!("{ROW}[expect]\n{line}")).run("test .").refuses(words).refuses("a.toml:9:");
    }
    let folder = with(&format!("{STRICT}expect.repaired_by.jiter = 0"));
    folder.run("test .").refuses("did you mean `jitter`?");
    folder.run("test . --junit a.toml").refuses("would overwrite");
    folder.run("test missing").refuses("missing: cannot read");
    Folder::new().run("test .").refuses("no scenario or case");
}

#[test]
fn every_file_is_reported_once_whatever_the_others_do() {
    let folder = with(ROW);
    folder.write("deep/b <&>.toml", format!("{ROW}expect.metrics.sent = 0"));
    folder.write("deep/c.toml", "<\u{1}");
    folder.write("Cargo.toml", "[package]");
    let [one, four] = [1, 4].map(|jobs| {
        folder.run(&format!("test . a.toml --json --junit out.xml --jobs {jobs}")).exits(2).json()
    });
    assert_eq!(one, four);
    let results: Vec<_> = one["files"].as_array().unwrap().iter().map(|f| &f["result"]).collect();
    assert_eq!(results, ["passed", "failed", "error"]);

    let xml = folder.read("out.xml");
    assert!(xml.contains(r#"tests="3" failures="1" errors="1""#) && !xml.contains('\u{1}'));
    let (mut reader, mut tags) = (quick_xml::Reader::from_str(&xml), 0);
    loop {
        match reader.read_event().unwrap() {
            Event::Start(_) => tags += 1,
            Event::Eof => break,
            _ => {}
        }
    }
    assert_eq!(tags, 2 + 3 + 2);
    assert!(xml.contains("b &lt;&amp;&gt;.toml"));
}
