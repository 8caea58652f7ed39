//! The arguments and the context that commands share.

use std::collections::HashSet;
use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use clap::Args;
use serde_json::Value;

use super::output::{Failure, Outcome, json_line, print, printable, warn};
use super::progress::Bar;
use crate::{Error, OpenOptions, ParticipantId, Passphrase, ServerAddress, Store};

#[derive(Args)]
pub struct Globals {
    /// The key file [default: $ACE_KEY_FILE, else STORE.key beside the store]
    #[arg(long, global = true, value_name = "FILE")]
    key: Option<PathBuf>,
    /// A file whose first line is the key file's passphrase [default: $ACE_PASSPHRASE_FILE, else
    /// ask on the terminal]
    #[arg(long, global = true, value_name = "FILE")]
    passphrase_file: Option<PathBuf>,
    /// Threads to use [default: all cores]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Print one JSON object in place of the text
    #[arg(long, global = true)]
    json: bool,
    /// Print fields, values and marker IDs as their files spelt them, and not in lower case
    #[arg(long, global = true)]
    as_typed: bool,
}

#[derive(Args)]
pub struct Server {
    /// The data server that holds the index
    #[arg(long, value_name = "URL", requires = "token_file")]
    server: Option<String>,
    /// A copy of that server's token file
    #[arg(long, value_name = "FILE", requires = "server")]
    token_file: Option<PathBuf>,
    /// The authorities to trust for https, in PEM [default: the system's]
    #[arg(long, value_name = "FILE", requires = "server")]
    ca_file: Option<PathBuf>,
}

impl Server {
    pub fn address(self) -> Option<ServerAddress> {
        let mut address = ServerAddress::new(self.server?, self.token_file?);
        address.ca_file = self.ca_file;
        Some(address)
    }
}

#[derive(Args)]
pub struct Memory {
    /// Working memory, such as 512M or 4GiB; the rest is sorted on disk
    #[arg(long = "memory", value_name = "SIZE", default_value = "1GiB", value_parser = size)]
    pub bytes: usize,
}

/// Every unit is a power of 1,024, however it is spelt.
fn size(text: &str) -> Result<usize, &'static str> {
    let advice = "write a size of at least 16M, such as 512M or 4GiB";
    let text = text.trim().to_ascii_uppercase();
    let (number, unit) =
        text.split_at(text.find(|c: char| c.is_ascii_alphabetic()).unwrap_or(text.len()));
    let unit = unit.strip_suffix("IB").or(unit.strip_suffix('B')).unwrap_or(unit);
    let power = ["", "K", "M", "G", "T"].iter().position(|known| *known == unit).ok_or(advice)?;
    let bytes = number.trim().parse::<f64>().map_err(|_| advice)? * 1024f64.powi(power as i32);
    Some(bytes as usize).filter(|&bytes| bytes >= 16 << 20).ok_or(advice)
}

/// The person whom an argument names, which may be copied from the command's output. If it could
/// mean two, it is the one whose ID it is.
pub fn person(store: &Store, argument: &ParticipantId) -> ParticipantId {
    store.identify(argument).unwrap_or_else(|_| argument.clone())
}

/// Refuses to write over a file of a passphrase. The library gets only its text, and cannot tell.
pub fn check_apart(input: &Path, output: &Path) -> Outcome {
    match (input.canonicalize(), output.canonicalize()) {
        (Ok(read), Ok(written)) if read == written && written.is_file() => {
            Err(Failure::Refused(format!(
                "{} is also an input, which would be overwritten; choose another name",
                printable(output.display())
            )))
        }
        _ => Ok(()),
    }
}

fn from_environment(variable: &str) -> Option<PathBuf> {
    std::env::var_os(variable).filter(|path| !path.is_empty()).map(PathBuf::from)
}

pub struct Context {
    pub json: bool,
    /// Without the passphrase, which [`Self::open_options`] adds.
    pub options: OpenOptions,
    passphrase_file: Option<PathBuf>,
    pub bar: Arc<Bar>,
}

impl Context {
    pub fn new(globals: Globals) -> Self {
        let bar = Arc::new(Bar::default());
        let mut options = OpenOptions::default();
        options.key_file = globals.key.or_else(|| from_environment("ACE_KEY_FILE"));
        options.threads = globals.threads.map_or(0, usize::from);
        options.as_typed = globals.as_typed;
        let shown = bar.clone();
        options.progress = Some(Arc::new(move |progress| shown.show(progress)));
        // A file of queries would bring the same warning for each.
        let given = Mutex::new(HashSet::new());
        options.warnings = Some(Arc::new(move |warning| {
            if given.lock().is_ok_and(|mut given| given.insert(warning.to_owned())) {
                warn(warning);
            }
        }));
        let passphrase_file =
            globals.passphrase_file.or_else(|| from_environment("ACE_PASSPHRASE_FILE"));
        Self { json: globals.json, options, passphrase_file, bar }
    }

    pub fn open_options(&self) -> crate::Result<OpenOptions> {
        let mut options = self.options.clone();
        options.passphrase =
            self.passphrase_file.as_ref().map(Passphrase::from_file).transpose()?;
        Ok(options)
    }

    pub fn open(&self, store: &Path) -> crate::Result<Store> {
        self.unlock(|options| Store::open(store, options))
    }

    /// Runs `work`, which reads the key file. If that lacks its passphrase, asks on the terminal.
    pub fn unlock<T>(&self, work: impl Fn(&OpenOptions) -> crate::Result<T>) -> crate::Result<T> {
        let mut options = self.open_options()?;
        let outcome = work(&options);
        // Standard input may be a pipe of data, and standard error may go to a log.
        let is_attended = std::io::stdin().is_terminal() || std::io::stderr().is_terminal();
        if let Err(Error::PassphraseMissing { path, .. }) = &outcome
            && is_attended
            && let Ok(typed) =
                rpassword::prompt_password(format!("Passphrase of {}: ", printable(path.display())))
        {
            options.passphrase = Some(typed.into());
            return work(&options);
        }
        outcome
    }

    /// Prepares for files of which one may be standard output.
    pub fn expect_files<'a>(&self, paths: impl IntoIterator<Item = &'a PathBuf>) -> Outcome {
        let mut prints_one = false;
        for path in paths {
            prints_one |= path == Path::new("-");
            self.passphrase_file.iter().try_for_each(|input| check_apart(input, path))?;
        }
        if !prints_one {
            return Ok(());
        }
        if self.json {
            return Err(Failure::Usage("with --json, name files with --vcf or --traits".into()));
        }
        self.bar.expect_rows();
        Ok(())
    }

    /// Prints a command's result to standard output: `json` under `--json`, and else `lines`.
    pub fn result<L: std::fmt::Display>(
        &self,
        json: impl FnOnce() -> Value,
        lines: impl IntoIterator<Item = L>,
    ) -> Outcome {
        self.bar.clear();
        if self.json { print([json_line(&json())]) } else { print(lines) }
    }
}
