//! Runs the `ace` command, and the library where a figure is of that.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use ace_store::internals::{Fault, Injected};
use ace_store::{OpenOptions, QueryOptions, Store, WithdrawOptions};
use serde_json::Value;

use crate::{Result, expect, median, time};

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_ace");

/// A build of the command.
#[derive(Clone)]
pub struct Program(PathBuf);

impl Program {
    pub fn current() -> Self {
        Self(PROGRAM.into())
    }

    /// The last release, if `ACE_RELEASED` names it.
    pub fn released() -> Option<Self> {
        std::env::var_os("ACE_RELEASED").map(|path| Self(path.into()))
    }
}

/// A store, and the program to use it with.
pub struct Ace {
    pub folder: PathBuf,
    program: Program,
}

pub struct Loaded {
    pub seconds: f64,
    pub calls: f64,
    pub peak_bytes: f64,
    /// The most that its temporary files held at one time.
    pub temporary_bytes: u64,
}

/// A program's standard output, if it succeeds.
pub fn output(command: &mut Command) -> Result<String> {
    let output = command.output()?;
    if !output.status.success() {
        return Err(format!("{command:?}: {}", String::from_utf8_lossy(&output.stderr)).into());
    }
    Ok(String::from_utf8(output.stdout)?)
}

/// The most memory that a running process has had so far.
pub fn peak_bytes(process: u32) -> Result<Option<f64>> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).unwrap_or_default();
    let line =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.trim().strip_suffix(" kB"));
    Ok(line.map(str::parse::<f64>).transpose()?.map(|kilobytes| kilobytes * 1024.0))
}

impl Ace {
    pub fn init(scratch: &Path, name: &str) -> Result<Self> {
        Self::init_with(scratch, name, &Program::current(), &[])
    }

    pub fn init_with(
        scratch: &Path,
        name: &str,
        program: &Program,
        arguments: &[&str],
    ) -> Result<Self> {
        let store = Self { folder: scratch.join(name), program: program.clone() };
        store.run("init", arguments).map(|_| store)
    }

    /// `verb` may be two words.
    pub fn command(&self, verb: &str) -> Command {
        let mut command = Command::new(&self.program.0);
        command.env_remove("ACE_KEY_FILE").args(verb.split(' ')).arg(&self.folder);
        command
    }

    pub fn run(&self, verb: &str, arguments: &[&str]) -> Result<String> {
        output(self.command(verb).args(arguments))
    }

    /// For an output that is too large to hold.
    pub fn run_into(&self, verb: &str, arguments: &[&str], file: &Path) -> Result {
        output(self.command(verb).args(arguments).stdout(std::fs::File::create(file)?)).map(drop)
    }

    pub fn people(&self) -> Result<Vec<String>> {
        Ok(self.run("list", &[])?.lines().map(str::to_owned).collect())
    }

    /// The seconds of a whole `ace search`, which must find `hits` people.
    pub fn whole_search(&self, query: &str, hits: usize) -> Result<f64> {
        time(|| expect(self.run("search", &[query])?.lines().count(), hits))
    }

    pub fn info(&self, field: &str) -> Result<Value> {
        Ok(serde_json::from_str::<Value>(&self.run("info", &["--json"])?)?[field].take())
    }

    pub fn bytes(&self) -> Result<f64> {
        Ok(self.info("bytes")?.as_f64().ok_or("no size")?)
    }

    /// Times a whole `ace load`, and reads its peak memory from `/proc` as it runs.
    pub fn load(&self, files: &Path, arguments: &[&str]) -> Result<Loaded> {
        let log = self.folder.with_extension("json");
        let mut command = self.command("load");
        command
            .arg(files)
            .args(arguments)
            .arg("--json")
            .stdout(std::fs::File::create(&log)?)
            .stderr(Stdio::piped());
        let start = Instant::now();
        let mut child = command.spawn()?;
        let mut peak = 0.0;
        let mut temporary_bytes = 0;
        while child.try_wait()?.is_none() {
            peak = peak_bytes(child.id())?.unwrap_or(peak);
            temporary_bytes = temporary_bytes.max(self.temporary_bytes(child.id()));
            // Looking costs time too, which a long load should not pay all along.
            let pause = start.elapsed() / 500;
            std::thread::sleep(pause.clamp(Duration::from_millis(5), Duration::from_millis(100)));
        }
        let seconds = start.elapsed().as_secs_f64();
        let errors = child.wait_with_output()?.stderr;
        let report: Value = serde_json::from_slice(&std::fs::read(log)?)
            .map_err(|_| String::from_utf8_lossy(&errors))?;
        Ok(Loaded {
            seconds,
            calls: report["calls"].as_f64().ok_or("no calls")?,
            peak_bytes: peak,
            temporary_bytes,
        })
    }

    /// The bytes in the scratch folder, with the files there that only a process still has open.
    fn temporary_bytes(&self, pid: u32) -> u64 {
        let paths =
            |folder| std::fs::read_dir(folder).into_iter().flatten().flatten().map(|e| e.path());
        let scratch = self.folder.join("scratch");
        let is_unnamed = |descriptor: &PathBuf| {
            std::fs::read_link(descriptor)
                .is_ok_and(|file| file.starts_with(&scratch) && !file.exists())
        };
        let unnamed = paths(PathBuf::from(format!("/proc/{pid}/fd"))).filter(is_unnamed);
        let files = unnamed.chain(paths(scratch.clone())).filter_map(|file| file.metadata().ok());
        files.map(|file| file.len()).sum()
    }

    /// The seconds of a warm search through the library, which must find `hits` people.
    pub fn search(&self, query: &str, hits: usize) -> Result<f64> {
        let store = Store::open(&self.folder, &OpenOptions::default())?;
        median(101, || {
            expect(store.query(query, &QueryOptions::default())?.participants.len(), hits)
        })
    }

    /// The seconds of a withdrawal with no scrub and no compaction: all up to the atomic batch.
    pub fn withdraw_unpurged(&self, id: &str) -> Result<f64> {
        let store = Store::open(&self.folder, &OpenOptions::default())?;
        let _off = Injected::new(&self.folder, Fault::NoPurge);
        let mut options = WithdrawOptions::default();
        options.no_scrub = true;
        time(|| expect(store.withdraw([id], &options)?.withdrawn.len(), 1))
    }
}
