//! Measures what a whole process costs. It needs bash and GNU time.

use std::env;
use std::ffi::OsString;
use std::process::{Command, ExitCode, Stdio};

/// What a process printed and cost.
#[derive(Clone)]
pub struct Usage {
    pub output: String,
    /// User and system time, in seconds.
    pub cpu: f64,
    /// The mean of that, over all rounds.
    pub mean_cpu: f64,
    pub wall: f64,
    /// The peak resident size.
    pub megabytes: f64,
}

/// Runs a benchmark, if cargo has been asked to measure and not merely to test.
pub fn main(benchmark: fn() -> Result<(), String>) -> ExitCode {
    match env::args().any(|word| word == "--bench").then(benchmark).transpose() {
        Ok(_) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

/// The arguments that are not flags.
pub fn chosen() -> Vec<String> {
    env::args().skip(1).filter(|word| !word.starts_with('-')).collect()
}

/// The program that cargo has built, unless `MANETCHECK` names another.
pub fn manetcheck() -> Command {
    Command::new(env::var_os("MANETCHECK").unwrap_or(env!("CARGO_BIN_EXE_manetcheck").into()))
}

/// Exit code 1, for a violated property, counts as success.
pub fn measure(command: &Command) -> Result<Usage, String> {
    // The shell's clock has milliseconds, which GNU time's lacks.
    let script = r#"LC_ALL=C; TIMEFORMAT='%3U %3S %3R'; time command time -q -f %M "$@""#;
    let words = [command.get_program()].into_iter().chain(command.get_args()).map(OsString::from);
    let result = Command::new("bash")
        .args(["-c", script, "bash"])
        .args(words)
        .stdin(Stdio::null())
        .output()
        .map_err(|error| format!("cannot start bash: {error}"))?;
    let errors = String::from_utf8_lossy(&result.stderr);
    let last = errors.split_whitespace().rev().take(4).map_while(|word| word.parse().ok());
    match (result.status.code(), &last.collect::<Vec<f64>>()[..]) {
        (Some(0 | 1), &[wall, system, user, kilobytes]) => Ok(Usage {
            output: String::from_utf8_lossy(&result.stdout).into(),
            cpu: user + system,
            mean_cpu: user + system,
            wall,
            megabytes: kilobytes / 1024.0,
        }),
        _ => Err(format!("{command:?} failed:\n{errors}")),
    }
}

/// How often to measure each thing: `ROUNDS` times, or else three.
pub fn rounds() -> Result<u32, String> {
    let rounds = env::var("ROUNDS").map_or(Ok(3), |text| text.parse());
    rounds.ok().filter(|&rounds| rounds > 0).ok_or("ROUNDS must be 1 or more".into())
}

/// Within a round, a command is repeated until it has used this much CPU time. One short run shows
/// only what else the machine was doing at that moment.
const LEAST_SECONDS: f64 = 1.0;

/// Runs the commands in turn, in several [`rounds`], and keeps the quickest run of each.
/// Whatever else the machine does can only slow a run down.
pub fn side_by_side<const N: usize>(commands: [&Command; N]) -> Result<[Usage; N], String> {
    let mut all = [(); N].map(|()| Vec::new());
    for _ in 0..rounds()? {
        for (runs, command) in all.iter_mut().zip(commands) {
            let mut seconds = 0.0;
            while seconds < LEAST_SECONDS {
                let run = measure(command)?;
                // The clock has milliseconds, so a tiny run may seem to take none.
                seconds += run.cpu.max(0.01);
                runs.push(run);
            }
        }
    }
    Ok(all.map(|runs| {
        let mean_cpu = runs.iter().map(|run| run.cpu).sum::<f64>() / runs.len() as f64;
        let quickest = runs.into_iter().min_by(|a, b| a.cpu.total_cmp(&b.cpu));
        Usage { mean_cpu, ..quickest.expect("there was a round") }
    }))
}
