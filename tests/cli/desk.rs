//! A working folder with an empty `store` and its `store.key`, and the commands run in it.

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{fs, thread};

use serde_json::Value;

use crate::common::command::{ACE, ace};
use crate::common::folder::Snapshot;
use crate::common::rig::{Place, Rig};

pub struct Desk(Rig);

impl Desk {
    pub fn new() -> Self {
        Self(Rig::with_segment_size(Place::Embedded, 128))
    }

    /// A desk whose store holds these files, from one load.
    #[track_caller]
    pub fn holding(files: &[(&str, &str)]) -> Self {
        let desk = Self::new();
        files.iter().for_each(|(name, text)| desk.write(name, text));
        desk.load(&files.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(" "));
        desk
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.data().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    /// `ace` with the words of `line` as its arguments.
    pub fn command(&self, line: &str) -> Command {
        let mut command = ace(line.split_whitespace());
        command.current_dir(self.path(""));
        command
    }

    pub fn ace(&self, line: &str) -> Run {
        Run::of(&mut self.command(line))
    }

    /// Loads with these files and options, which must succeed, and asks for JSON.
    #[track_caller]
    pub fn load(&self, arguments: &str) -> Run {
        self.ace(&format!("load store --json {arguments}")).succeeds()
    }

    /// Runs a command that must exit with 1, say all of `words`, and leave the store as it was.
    #[track_caller]
    pub fn refuses(&self, line: &str, words: &[&str]) -> Run {
        let before = self.files();
        let run = self.ace(line).fails(1, words);
        assert_eq!(run.out, "", "{line}");
        assert!(self.files().0 == before.0, "{line} changed the store's files");
        run
    }

    pub fn files(&self) -> Snapshot {
        Snapshot::of(&self.path("store"))
    }

    /// Everyone present, joined by spaces.
    #[track_caller]
    pub fn people(&self) -> String {
        self.ace("list store").succeeds().words()
    }

    /// Runs a pipeline that must succeed, with `ace` on the path and the real data in `$ACE_DATA`.
    #[track_caller]
    pub fn shell(&self, pipeline: &str) -> String {
        let programs = Path::new(ACE).parent().unwrap().display();
        let path = format!("{programs}:{}", std::env::var("PATH").unwrap());
        let mut command = Command::new("bash");
        command.args(["-e", "-o", "pipefail", "-c", pipeline]).current_dir(self.path(""));
        Run::of(command.env("PATH", path).env_remove("ACE_KEY_FILE")).succeeds().out
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn search(&self, query: &str) -> Run {
        Run::of(self.command("search store").arg(query))
    }

    /// The rows of `ace variants` under its header, with spaces between their cells.
    #[track_caller]
    pub fn variants(&self, options: &str) -> Vec<String> {
        let out = self.ace(&format!("variants store {options}")).succeeds().out;
        assert!(out.starts_with("chrom\tpos\tid\tref\talt\tan\tac\thet\thom\taf\t"), "{out}");
        out.lines().skip(1).map(|row| row.replace('\t', " ")).collect()
    }

    /// Checks each query against the IDs that it must find, joined by spaces.
    #[track_caller]
    pub fn assert_answers(&self, answers: &[(impl AsRef<str>, impl AsRef<str>)]) {
        let queries: Vec<_> = answers.iter().map(|(query, _)| query.as_ref()).collect();
        self.write("queries", queries.join("\n"));
        let json = self.ace("search store --queries queries --json").succeeds().json();
        let results = json["queries"].as_array().unwrap();
        assert_eq!(results.len(), answers.len());
        for ((query, expected), result) in answers.iter().zip(results) {
            let found = result["participants"].as_array().unwrap();
            let found: Vec<_> = found.iter().map(|id| id.as_str().unwrap()).collect();
            assert_eq!(found.join(" "), expected.as_ref(), "{}", query.as_ref());
        }
    }
}

/// A command that has ended.
#[derive(Debug)]
pub struct Run {
    /// `None` after a signal.
    pub status: Option<i32>,
    pub out: String,
    pub err: String,
}

impl Run {
    pub fn of(command: &mut Command) -> Self {
        Self::with_input(command, io::empty())
    }

    /// `input` may be endless: it is fed for as long as the command reads.
    pub fn with_input(command: &mut Command, mut input: impl Read + Send) -> Self {
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap_or_else(|error| panic!("{command:?}: {error}"));
        let mut pipe = child.stdin.take().unwrap();
        let output = thread::scope(|scope| {
            scope.spawn(move || io::copy(&mut input, &mut pipe));
            child.wait_with_output().unwrap()
        });
        let [out, err] =
            [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
        Self { status: output.status.code(), out, err }
    }

    #[track_caller]
    pub fn succeeds(self) -> Self {
        assert_eq!(self.status, Some(0), "{}", self.err);
        self
    }

    #[track_caller]
    pub fn fails(self, status: i32, words: &[&str]) -> Self {
        assert_eq!(self.status, Some(status), "expected {words:?}: {}", self.err);
        self.says(words)
    }

    /// Checks that standard error holds all of `words`.
    #[track_caller]
    pub fn says(self, words: &[&str]) -> Self {
        for word in words {
            assert!(self.err.contains(word), "{word:?} is not in: {}", self.err);
        }
        self
    }

    #[track_caller]
    pub fn never_says(self, word: &str) -> Self {
        assert!(!self.err.contains(word) && !self.out.contains(word), "{word:?} is in {self:?}");
        self
    }

    /// The lines of standard output, joined by spaces.
    pub fn words(&self) -> String {
        self.out.lines().collect::<Vec<_>>().join(" ")
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }
}
