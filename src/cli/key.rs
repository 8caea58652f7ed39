//! `ace key`: a vetter's key file, a passphrase, and new keys.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use serde_json::json;
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use super::arguments::{Context, Memory, check_apart};
use super::output::{Failure, NO_LINES, Outcome, note, printable, warn_of_unconfirmed};
use crate::{Passphrase, RotateOptions};

pub const EXAMPLE: &str = "Example:\n  ace key vetter cohort --out vetter.key";

#[derive(clap::Subcommand)]
pub enum Key {
    /// Write a key file that can search, and can neither load nor withdraw
    #[command(after_help = EXAMPLE)]
    Vetter {
        /// The store's folder
        store: PathBuf,
        /// The new key file
        #[arg(long, value_name = "FILE")]
        out: PathBuf,
    },
    /// Put the key file under a passphrase, or change or remove that
    #[command(
        after_help = "Example:\n  ace key passphrase cohort --new-passphrase-file secret.txt"
    )]
    Passphrase {
        /// The store's folder
        store: PathBuf,
        /// A file whose first line is the new passphrase [default: ask on the terminal]
        #[arg(long, value_name = "FILE")]
        new_passphrase_file: Option<PathBuf>,
        /// Leave the key file under no passphrase
        #[arg(long, conflicts_with = "new_passphrase_file")]
        remove: bool,
    },
    /// Rewrite the store under new keys, so that no earlier key file opens it
    #[command(after_help = "Example:\n  ace key rotate cohort --out new.key")]
    Rotate {
        /// The store's folder
        store: PathBuf,
        /// The new key file
        #[arg(long, value_name = "FILE")]
        out: PathBuf,
        /// A file whose first line is its passphrase [default: the old key file's, if it has one]
        #[arg(long, value_name = "FILE")]
        new_passphrase_file: Option<PathBuf>,
        #[command(flatten)]
        memory: Memory,
    },
}

impl Key {
    pub fn run(self, context: &Context) -> Outcome {
        match self {
            Self::Vetter { store, out } => {
                context.open(&store)?.write_vetter_key(&out)?;
                note(format_args!("wrote the vetter's key file {}", printable(out.display())));
                context.result(|| json!({ "key_file": out.to_string_lossy() }), NO_LINES)
            }
            Self::Passphrase { store, new_passphrase_file, remove } => {
                passphrase(context, &store, new_passphrase_file.as_deref(), remove)
            }
            Self::Rotate { store, out, new_passphrase_file, memory } => {
                let mut options = RotateOptions::default();
                options.new_passphrase =
                    new_passphrase_file.map(Passphrase::from_file).transpose()?;
                options.memory = memory.bytes;
                rotate(context, &store, &out, &options)
            }
        }
    }
}

fn passphrase(context: &Context, store: &Path, new_file: Option<&Path>, remove: bool) -> Outcome {
    let store = context.open(store)?;
    new_file.map_or(Ok(()), |file| check_apart(file, store.key_file()))?;
    let passphrase = match new_file {
        Some(file) => Some(Passphrase::from_file(file)?),
        None if remove => None,
        None => Some(ask_for_new_passphrase()?),
    };
    store.set_passphrase(passphrase.as_ref())?;
    let key = store.key_file().to_string_lossy();
    note(format_args!(
        "the key file {} is now under {}; its copies stay as they are",
        printable(&key),
        if remove { "no passphrase" } else { "the passphrase, without which nothing can be read" },
    ));
    context.result(|| json!({ "key_file": key, "encrypted": !remove }), NO_LINES)
}

fn ask_for_new_passphrase() -> Result<Passphrase, Failure> {
    if !std::io::stdin().is_terminal() {
        return Err(Failure::Usage("give the passphrase with --new-passphrase-file".into()));
    }
    let ask = |prompt| {
        let typed = rpassword::prompt_password(prompt).map(Zeroizing::new);
        typed.map_err(|error| Failure::Refused(format!("no passphrase was read: {error}")))
    };
    let mut first = ask("New passphrase: ")?;
    let second = ask("The same again: ")?;
    if !bool::from(first.as_bytes().ct_eq(second.as_bytes())) {
        return Err(Failure::Refused("the two differ; the key file is as it was".into()));
    }
    Ok(std::mem::take(&mut *first).into())
}

fn rotate(context: &Context, store: &Path, out: &Path, options: &RotateOptions) -> Outcome {
    let store = context.open(store)?;
    let report = store.rotate_key(out, options)?;
    context.bar.clear();
    warn_of_unconfirmed(&report.unconfirmed);
    note(format_args!(
        "the store now opens only with {}; keep a copy of it, and put it in the place of {}\n\
         vetters need new key files, and earlier backups still open with the old keys",
        printable(out.display()),
        printable(store.key_file().display()),
    ));
    let json = || {
        json!({
            "key_file": out.to_string_lossy(),
            "participants": report.participants,
            "pairs": report.pairs,
            "unconfirmed": report.unconfirmed,
        })
    };
    context.result(json, NO_LINES)
}
