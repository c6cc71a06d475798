//! `sweep --executor slurm`, against a one-node Slurm that the test starts on loopback.

use std::fs::{self, File, Permissions};
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::common::Folder;
use crate::common::sweeps::{SWEEP, with_scenario};

/// A process that ends with the test, however that ends.
struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

struct Cluster {
    daemons: Vec<Process>,
    folder: Folder,
}

fn printed(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    String::from_utf8_lossy(&output.stdout).trim().into()
}

impl Cluster {
    fn start() -> Cluster {
        let mut cluster = Cluster { daemons: Vec::new(), folder: Folder::new() };
        let root = cluster.folder.path().to_owned();
        // munged insists that anybody can reach its socket.
        fs::set_permissions(&root, Permissions::from_mode(0o755)).unwrap();
        for name in ["state", "spool"] {
            fs::create_dir(root.join(name)).unwrap();
        }
        let (root, user) = (root.display(), printed(Command::new("id").arg("-un")));
        let host = printed(Command::new("uname").arg("-n"));
        let host = host.split('.').next().unwrap();
        let listeners = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
        let [controller, node] = listeners.map(|listener| listener.local_addr().unwrap().port());
        let settings = [
            format!("ClusterName=test\nSlurmctldHost={host}(127.0.0.1)"),
            format!("SlurmctldPort={controller}\nSlurmdPort={node}"),
            format!("SlurmUser={user}\nSlurmdUser={user}\nAuthInfo=socket={root}/munge.sock"),
            format!("StateSaveLocation={root}/state\nSlurmdSpoolDir={root}/spool"),
            format!("SlurmctldPidFile={root}/controller.pid\nSlurmdPidFile={root}/node.pid"),
            "CommunicationParameters=NoCtldInAddrAny,NoInAddrAny".into(),
            "ProctrackType=proctrack/linuxproc\nSlurmdParameters=config_overrides".into(),
            "SelectType=select/cons_tres\nSelectTypeParameters=CR_CPU".into(),
            "SchedulerParameters=batch_sched_delay=0,sched_interval=1\nMaxArraySize=4".into(),
            format!("NodeName={host} NodeAddr=127.0.0.1 CPUs=2"),
            "PartitionName=p Nodes=ALL Default=YES State=UP\n".into(),
        ];
        cluster.folder.write("slurm.conf", settings.join("\n"));
        cluster.ask(&format!("mungekey -c -k {root}/munge.key"));
        cluster.daemon(&format!(
            "munged -F --key-file={root}/munge.key --socket={root}/munge.sock \
             --pid-file={root}/munge.pid --seed-file={root}/munge.seed"
        ));
        cluster.wait_for("munged", || cluster.folder.path().join("munge.sock").exists());
        cluster.daemon("slurmctld -D");
        cluster.daemon("slurmd -D");
        cluster.wait_for("an idle node", || cluster.ask("sinfo --noheader --format=%t") == "idle");
        cluster
    }

    fn config(&self) -> PathBuf {
        self.folder.path().join("slurm.conf")
    }

    fn command(&self, line: &str) -> Command {
        let mut words = line.split(' ');
        let mut command = Command::new(words.next().unwrap());
        let path = std::env::var("PATH").unwrap_or_default() + ":/usr/sbin";
        command.args(words).env("SLURM_CONF", self.config()).env("PATH", path);
        command.current_dir(self.folder.path());
        command
    }

    fn ask(&self, line: &str) -> String {
        printed(&mut self.command(line))
    }

    fn daemon(&mut self, line: &str) {
        let log = File::options().create(true).append(true).open(self.folder.path().join("log"));
        let child = self.command(line).stdout(Stdio::null()).stderr(log.unwrap()).spawn();
        self.daemons.push(Process(child.unwrap_or_else(|error| panic!("{line}: {error}"))));
    }

    #[track_caller]
    fn wait_for(&self, what: &str, mut done: impl FnMut() -> bool) {
        let start = Instant::now();
        while !done() {
            assert!(
                start.elapsed().as_secs() < 60,
                "no sign of {what}:\n{}",
                self.folder.read("log")
            );
            std::thread::sleep(Duration::from_millis(200));
        }
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        if self.daemons.len() == 3 && std::thread::panicking() {
            let _ = self.command("scancel --partition=p").output();
        }
    }
}

#[test]
#[ignore = "needs Debian's slurmctld, slurmd, slurm-client and munge"]
fn slurm_gives_the_local_results_despite_cancelled_tasks() {
    let (cluster, folder) = (Cluster::start(), with_scenario(SWEEP));
    let sweep = |arguments: &str| {
        let mut command = folder.command(&format!("sweep s.toml --executor slurm {arguments}"));
        let news = File::create(folder.path().join("news")).unwrap();
        command.env("SLURM_CONF", cluster.config()).stdout(Stdio::null()).stderr(news);
        Process(command.spawn().unwrap())
    };
    let hear = |words: &str| cluster.wait_for(words, || folder.read("news").contains(words));
    // The option holds every task, so the test decides which ones run.
    let (out, held) =
        ("it's 100%a $HOME", "--out \"it's 100%a $HOME\" --runs-per-task 2 -- --hold");

    // Six tasks need two arrays. The sweep is killed and started again while they are queued.
    let first = sweep(held);
    hear("job 1 with tasks 0-3");
    hear("job 2 with tasks 0-1");
    cluster
        .wait_for("the list of jobs", || folder.read(&format!("{out}/slurm/jobs.txt")) == "1\n2");
    drop(first);
    let mut second = sweep(held);
    hear("submitted earlier: 1 2");
    cluster.ask("scancel 1_2");
    cluster.ask("scontrol release 1,2");

    // Only the cancelled task is submitted again. Cancelled once more, it comes back run by run.
    hear("with tasks 0-0");
    let last_job =
        || folder.read("news").rsplit("job ").next().unwrap().split(' ').next().unwrap().to_owned();
    cluster.ask(&format!("scancel {}", last_job()));
    hear("resubmitting 2 of 12 runs");
    hear("with tasks 0-1");
    cluster.ask(&format!("scontrol release {}", last_job()));
    cluster.wait_for("the end of the sweep", || second.0.try_wait().unwrap().is_some());
    assert!(second.0.wait().unwrap().success(), "{}", folder.read("news"));

    folder.run("sweep s.toml --out local").exits(0);
    for file in ["results.csv", "summary.csv"] {
        assert_eq!(folder.read(&format!("{out}/{file}")), folder.read(&format!("local/{file}")));
    }
    assert_eq!(folder.read(&format!("{out}/slurm/1_0.log")), "Runs made: 2.\n");

    assert_eq!(sweep("--out refused -- --partition=none").0.wait().unwrap().code(), Some(2));
    assert!(folder.read("news").contains("invalid partition"));
}

#[test]
fn without_slurm_the_sweep_says_what_it_needs() {
    let folder = with_scenario(SWEEP);
    let output = folder
        .command("sweep s.toml --out a --executor slurm")
        .env("PATH", folder.path())
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("needs Slurm's commands on the PATH"));
}
