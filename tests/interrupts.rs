//! Ctrl-C and its kin, and what a terminal shows until then.

use std::io::{Read, Write};
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{fs, thread};

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

use crate::common::Folder;
use crate::common::sweeps::{SWEEP, with_scenario};

const PROGRAM: &str = env!("CARGO_BIN_EXE_manetcheck");

/// A run that takes far longer than any test.
const ENDLESS: &str = "duration = '100d'\ntopology.model = 'static'\ngroup = [{ senders = 1 }]";

/// A child that does not outlive a failed test.
struct Running(Child);

impl Running {
    fn start(command: &mut Command) -> Running {
        // The tests may have been started with a signal ignored, which a child would inherit.
        for signal in [SIGINT, SIGTERM] {
            signal_hook::flag::register_conditional_default(signal, Arc::new(true.into())).unwrap();
        }
        Running(command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap())
    }

    fn send(&self, signal: i32) {
        let kill = format!("kill -{signal} {}", self.0.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    #[track_caller]
    fn dies_of(mut self, signal: i32) {
        self.send(signal);
        wait_until(|| self.0.try_wait().unwrap().is_some());
        assert_eq!(self.0.wait().unwrap().signal(), Some(signal));
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

#[track_caller]
fn wait_until(mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < Duration::from_secs(60), "it never happened");
        thread::sleep(Duration::from_millis(2));
    }
}

fn names(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).into_iter().flatten();
    let mut names: Vec<String> =
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

/// Starts an endless run, and waits until its event log is under way.
fn logging(folder: &Folder, command: &mut Command) -> Running {
    let running = Running::start(command.args(["run", "s.toml", "--events", "log"]));
    let is_draft = |name: &String| {
        name.starts_with('.')
            && folder.path().join(name).metadata().is_ok_and(|file| file.len() > 0)
    };
    wait_until(|| names(folder.path()).iter().any(is_draft));
    running
}

#[test]
fn an_interrupted_run_leaves_the_folder_as_it_was() {
    let folder = with_scenario(ENDLESS);
    folder.write("log", "an earlier log");
    for signal in [SIGINT, SIGTERM] {
        logging(&folder, &mut folder.command("")).dies_of(signal);
        assert_eq!(names(folder.path()), ["log", "s.toml"]);
        assert_eq!(folder.read("log"), "an earlier log");
    }
}

#[test]
fn a_run_under_nohup_outlives_its_terminal() {
    let folder = with_scenario(ENDLESS);
    let running = logging(&folder, Command::new("nohup").arg(PROGRAM).current_dir(folder.path()));
    running.send(SIGHUP);
    running.dies_of(SIGTERM);
}

#[test]
fn an_interrupted_sweep_keeps_only_whole_runs_and_resumes() {
    let sweep = "sweep s.toml --out a --jobs 1 --set sweep.seeds=60";
    let folder = with_scenario(SWEEP);
    let runs = folder.path().join("a/runs");
    let running = Running::start(&mut folder.command(sweep));
    wait_until(|| names(&runs).len() > 2);
    running.dies_of(SIGINT);

    assert_eq!(names(&folder.path().join("a")), ["build", "runs", "sweep.json"]);
    let kept = names(&runs);
    assert!(kept.iter().all(|name| name.ends_with(".json")), "{kept:?}");
    let resumed = folder.run(&format!("{sweep} --json")).json();
    assert_eq!((&resumed["made"], &resumed["missing"]), (&(240 - kept.len()).into(), &0.into()));
}

/// What a terminal shows up to `sign`, or to the end, and the exit code after a Ctrl-C there.
fn on_terminal(arguments: &str, no_color: &str, sign: &str) -> (String, Option<i32>) {
    let folder = with_scenario(ENDLESS);
    let line =
        format!("exec timeout --foreground 60 {} {arguments}", shlex::try_quote(PROGRAM).unwrap());
    let mut script = Command::new("script");
    script.args(["--quiet", "--return", "--command", &line, "/dev/null"]);
    script.env("SHELL", "/bin/sh").env("TERM", "xterm").env("NO_COLOR", no_color);
    let Running(child) = &mut Running::start(script.current_dir(folder.path()));
    let (mut shown, mut byte) = (Vec::new(), [0]);
    while child.stdout.as_mut().unwrap().read(&mut byte).unwrap() > 0 {
        shown.extend(byte);
        if shown.ends_with(sign.as_bytes()) {
            child.stdin.as_mut().unwrap().write_all(b"\x03").unwrap();
        }
    }
    (String::from_utf8_lossy(&shown).into(), child.wait().unwrap().code())
}

#[test]
#[ignore = "needs `script` from Debian's bsdutils"]
fn long_work_shows_progress_on_a_terminal_until_ctrl_c() {
    for (arguments, sign) in [
        ("run s.toml", "of 8640000s simulated"),
        ("run s.toml --twice", "of 8640000s simulated"),
        ("sweep s.toml --out a", "0/1 runs"),
        ("test s.toml", "0/1 files"),
        ("hunt --protocol flood --cases 1000000000", "/1000000000 cases"),
        ("verify --protocol romant --nodes 5 --faults 3", " states"),
    ] {
        let (shown, code) = on_terminal(arguments, "1", sign);
        assert!(shown.contains(sign) && !is_styled(&shown), "{arguments}: {shown:?}");
        assert_eq!(code, Some(128 + SIGINT), "{arguments}: {shown:?}");
    }
}

/// Whether any escape sequence sets a colour or a weight, as opposed to moving or clearing.
fn is_styled(shown: &str) -> bool {
    let mut sequences = shown.split("\x1b[").skip(1);
    sequences.any(|rest| rest.chars().find(char::is_ascii_alphabetic) == Some('m'))
}

#[test]
#[ignore = "needs `script` from Debian's bsdutils"]
fn a_terminal_gets_no_colour_under_no_color() {
    let styled = ["", "1"].map(|no_color| is_styled(&on_terminal("--help", no_color, "\0").0));
    assert_eq!(styled, [true, false]);
}
