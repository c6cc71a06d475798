//! What a new user meets first: `init`, the help and the shells' completions.

use crate::common::{Folder, run};

#[test]
fn the_starter_runs_and_tests_in_an_empty_folder() {
    let folder = Folder::new();
    let written = folder.run("init --json").exits(0).json();
    assert_eq!(written["command"], "manetcheck run scenario.toml");
    let outcome = folder.run("run scenario.toml --json").exits(0);
    assert_eq!((&*outcome.stderr, &outcome.json()["protocol"]), ("", &"romant".into()));
    // 2 senders, 2 packets a second, from 30 s to 175 s.
    assert_eq!(outcome.json()["metrics"]["sent"], 580);
    folder.run("test scenario.toml").exits(0);
}

#[test]
fn the_starters_suggestions_can_be_taken_up() {
    let folder = Folder::new();
    folder.run("init").exits(0);
    let is_toml = |line: &&str| {
        line.starts_with('[') || line.split(' ').nth(1).is_some_and(|word| word == "=")
    };
    let starter = folder.read("scenario.toml");
    let lines = starter.lines().map(|line| line.strip_prefix("# ").filter(is_toml).unwrap_or(line));
    let text = lines.collect::<Vec<_>>().join("\n");
    assert!(
        text.contains("\nloss =") && text.contains("\n[[event]]") && text.contains("\n[expect")
    );
    folder.write("scenario.toml", text);
    folder.run("test scenario.toml").exits(0);
}

#[test]
fn init_takes_a_place_and_a_protocol_and_overwrites_nothing() {
    let folder = Folder::new();
    folder.write("mine/notes.toml", "mine");
    folder.run("init mine --protocol flood").exits(0);
    assert!(folder.read("mine/scenario.toml").contains("name = \"flood\""));
    folder.run("init mine").refuses("exists already");
    let refused = folder.run("init mine/notes.toml --json").refuses("exists already");
    assert_eq!(refused.json()["error"]["file"], "mine/notes.toml");
    assert_eq!(folder.read("mine/notes.toml"), "mine");
    folder.run("init --protocol flod").refuses("did you mean `flood`?");
    folder.run("init absent/scenario.toml").refuses("cannot write");
    assert!(!folder.path().join("scenario.toml").exists());
}

#[test]
fn a_generated_trace_does_not_replace_its_scenario() {
    let folder = Folder::new();
    folder.run("init").exits(0);
    folder.run("trace generate scenario.toml --to csv --out scenario.toml").refuses("overwrite");
}

#[test]
fn every_shell_is_told_of_the_visible_commands() {
    for shell in ["bash", "elvish", "fish", "powershell", "zsh"] {
        let script = run(&format!("completions {shell}")).exits(0).stdout;
        assert!(script.contains("generate") && script.contains("fault-kinds"), "{shell}");
        assert!(!script.contains("sweep-task"), "{shell}");
    }
    run("completions csh").refuses("possible values");
}

#[cfg(unix)]
#[test]
fn a_program_with_another_name_has_its_own_help_and_completions() {
    use std::os::unix::process::CommandExt;
    use std::process::Command;

    let printed = |command: &mut Command| {
        let output = command.output().unwrap();
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stdout).unwrap()
    };
    let folder = Folder::new();
    let help = printed(folder.command("trace info --help").arg0("bin/my-mesh"));
    assert!(help.contains("\n  my-mesh trace info ") && !help.contains("manetcheck"), "{help}");
    assert!(printed(folder.command("init --json").arg0("smf")).contains("\"protocol\": \"smf\""));

    let script =
        folder.write("script", printed(folder.command("completions bash").arg0("my-mesh")));
    let press_tab = r#"source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1))
        function=$(complete -p "$1"); function=${function#*-F }
        "${function%% *}" "$1" "${@: -1}" "${@: -2:1}"; echo "${COMPREPLY[*]}""#;
    for (typed, offered) in [
        ("ve", "verify"),
        ("trace con", "convert"),
        ("run --no-c", "--no-check"),
        ("run --js", "--json"),
        ("hunt --protocol ro", "romant"),
        ("protocols s", "smf sgfp"),
    ] {
        let mut bash = Command::new("bash");
        bash.args(["-c", press_tab]).arg(&script).arg("my-mesh").args(typed.split(' '));
        assert_eq!(printed(&mut bash).trim(), offered, "{typed}");
    }
}
