//! What can go wrong, and what to do about it.

use std::fmt;
use std::io;
use std::path::{Path, PathBuf};

use serde::{Serialize, Serializer};

use crate::wording::*;

/// An [`Error::Invalid`] with the text of an `advice!`.
macro_rules! invalid {
    ($($text:tt)*) => { $crate::Error::Invalid(advice!($($text)*)) };
}

/// The result of every operation of this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an operation was refused or failed. Each message names a remedy where there is one.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the fields' names say what they hold")]
pub enum Error {
    /// The operating system refused to read or write a file.
    #[error("{}: {source}", shown(path))]
    #[non_exhaustive]
    Io { path: PathBuf, source: io::Error },

    /// The folder holds no store.
    #[error("{} is not a store; check the path, or make one with {CREATE}", shown(path))]
    #[non_exhaustive]
    NotAStore { path: PathBuf },

    /// A new store or backup was asked for in a folder that holds something.
    #[error("{} is not an empty folder; choose a new or empty one", shown(path))]
    #[non_exhaustive]
    NotEmpty { path: PathBuf },

    /// There is no key file where one was looked for.
    #[error("no key file at {}; name it with {KEY_FILE}", shown(path))]
    #[non_exhaustive]
    KeyMissing { path: PathBuf },

    /// The key file belongs to another store.
    #[error(
        "{} is the wrong key: it belongs to another store; name this store's key with {KEY_FILE}",
        shown(path)
    )]
    #[non_exhaustive]
    WrongKey { path: PathBuf },

    /// The key file is damaged, already there, inside the store, or replaced by a rotation.
    #[error("key file {}: {problem}", shown(path))]
    #[non_exhaustive]
    KeyFile { path: PathBuf, problem: &'static str, is_other_rotation: bool },

    /// The key file is under a passphrase, and none was given.
    #[error("{} is under a passphrase; give it with {PASSPHRASE}", shown(path))]
    #[non_exhaustive]
    PassphraseMissing { path: PathBuf },

    /// The passphrase does not open the key file.
    #[error("the passphrase does not open {}; check it, and the path", shown(path))]
    #[non_exhaustive]
    WrongPassphrase { path: PathBuf },

    /// A later release wrote this store or key file.
    #[error(
        "{} has format version {found}, which is newer than this release; upgrade ace-store",
        shown(path)
    )]
    #[non_exhaustive]
    NewerFormat { path: PathBuf, found: u32 },

    /// The operation needs the trustee's key file, and a vetter's was given.
    #[error("a vetter's key can only search; use the trustee's key file for this")]
    TrusteeOnly,

    /// Stored data is missing or altered.
    #[error("the store is damaged: {0}; restore it from a backup")]
    Damaged(String),

    /// RocksDB or Redis reported a failure, such as a full disk.
    #[error("storage failed: {0}")]
    Storage(String),

    /// The data server could not be reached, or refused.
    #[error("data server: {0}")]
    Server(String),

    /// The trusted side and the index are not of the same generation.
    #[error(
        "the store and its index are of different generations, so one is an older copy or has lost \
         data; put the current one back, or restore a backup with {REBUILD_ON_SERVER}"
    )]
    Diverged,

    /// The change was accepted and answers show it, but old bytes are not erased yet.
    #[error(
        "the change is recorded and searches show it, but erasure is not finished: {0}. Run \
         {SCRUB} to finish it"
    )]
    ErasureUnfinished(Box<Error>),

    /// A load or a rewrite would not fit the disk.
    #[error(
        "not enough disk space: this needs at least {} MB and {} MB are free; free some. A load \
         can also take less, with {SITES}, {REGIONS} or {SAMPLES}",
        needed.div_ceil(1_000_000), free / 1_000_000
    )]
    #[non_exhaustive]
    NoRoom { needed: u64, free: u64 },

    /// The person already has data of this kind.
    #[error(
        "{id} already has data of this kind; correct it with {UPDATE}, add to it with {APPEND}, or drop it with {REPLACE}"
    )]
    #[non_exhaustive]
    AlreadyLoaded { id: String },

    /// Input files that cannot be loaded, all of them.
    #[error("{}", .0.iter().map(InputError::to_string).collect::<Vec<_>>().join("\n"))]
    Input(Vec<InputError>),

    /// The query is malformed, or names something unknown.
    #[error("{0}")]
    Query(QueryError),

    /// An argument is outside what is allowed.
    #[error("{0}")]
    Invalid(String),

    /// The caller cancelled the operation before it ended.
    #[error("the operation was cancelled")]
    Cancelled,

    /// A load or a reader made no progress while an erasure waited for it, and was given up.
    #[error(
        "{cause} while a withdrawal, a scrub or a change of consent waited for it, so it was \
         given up; run it again"
    )]
    #[non_exhaustive]
    Stalled { cause: &'static str },
}

/// The cause of an [`Error`] without its details, to compare, copy or keep as a key.
///
/// ```
/// use ace_store::{ErrorKind, OpenOptions, Store};
///
/// # let scratch = tempfile::tempdir()?;
/// # let empty_folder = scratch.path();
/// let error = Store::open(empty_folder, &OpenOptions::default()).unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::NotAStore);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The operating system refused to read or write a file.
    Io,
    /// The folder holds no store.
    NotAStore,
    /// The folder for a new store or backup holds something.
    NotEmpty,
    /// There is no key file.
    KeyMissing,
    /// The key file belongs to another store.
    WrongKey,
    /// The key file is damaged, already there, inside the store, or replaced by a rotation.
    KeyFile,
    /// The key file needs a passphrase.
    PassphraseMissing,
    /// The passphrase does not open the key file.
    WrongPassphrase,
    /// A later release wrote the store or key file.
    NewerFormat,
    /// A vetter's key cannot do this.
    TrusteeOnly,
    /// Stored data is missing or altered.
    Damaged,
    /// RocksDB or Redis reported a failure.
    Storage,
    /// The data server could not be reached, or refused.
    Server,
    /// The store or its index is an older copy.
    Diverged,
    /// The change is recorded, and its erasure is not finished.
    ErasureUnfinished,
    /// The disk is too small.
    NoRoom,
    /// A person already has data of this kind.
    AlreadyLoaded,
    /// An input file cannot be loaded.
    Input,
    /// The query is malformed, or names something unknown.
    Query,
    /// An argument is outside what is allowed.
    Invalid,
    /// The caller cancelled the operation.
    Cancelled,
    /// The operation stood still while an erasure waited for it.
    Stalled,
}

impl Error {
    /// What kind of failure this is.
    pub fn kind(&self) -> ErrorKind {
        match self {
            Self::Io { .. } => ErrorKind::Io,
            Self::NotAStore { .. } => ErrorKind::NotAStore,
            Self::NotEmpty { .. } => ErrorKind::NotEmpty,
            Self::KeyMissing { .. } => ErrorKind::KeyMissing,
            Self::WrongKey { .. } => ErrorKind::WrongKey,
            Self::KeyFile { .. } => ErrorKind::KeyFile,
            Self::PassphraseMissing { .. } => ErrorKind::PassphraseMissing,
            Self::WrongPassphrase { .. } => ErrorKind::WrongPassphrase,
            Self::NewerFormat { .. } => ErrorKind::NewerFormat,
            Self::TrusteeOnly => ErrorKind::TrusteeOnly,
            Self::Damaged(_) => ErrorKind::Damaged,
            Self::Storage(_) => ErrorKind::Storage,
            Self::Server(_) => ErrorKind::Server,
            Self::Diverged => ErrorKind::Diverged,
            Self::ErasureUnfinished(_) => ErrorKind::ErasureUnfinished,
            Self::NoRoom { .. } => ErrorKind::NoRoom,
            Self::AlreadyLoaded { .. } => ErrorKind::AlreadyLoaded,
            Self::Input(_) => ErrorKind::Input,
            Self::Query(_) => ErrorKind::Query,
            Self::Invalid(_) => ErrorKind::Invalid,
            Self::Cancelled => ErrorKind::Cancelled,
            Self::Stalled { .. } => ErrorKind::Stalled,
        }
    }
}

/// A fault in an input file.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct InputError {
    /// The file, or `-` for standard input.
    #[serde(serialize_with = "serialize_path")]
    pub file: PathBuf,
    /// The line, counted from 1, where the fault has one.
    pub line: Option<u64>,
    /// What is wrong.
    pub cause: String,
    /// What to do about it.
    pub remedy: String,
}

impl fmt::Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&shown(&self.file))?;
        if let Some(line) = self.line {
            write!(f, ", line {line}")?;
        }
        write!(f, ": {}; {}", self.cause, self.remedy)
    }
}

impl std::error::Error for InputError {}

/// A fault in a query. It displays as the message, then the query with a mark under the place.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct QueryError {
    /// What is wrong, and how to mend it.
    pub message: String,
    /// The byte of the query at which the fault starts.
    pub offset: usize,
    excerpt: String,
    column: usize,
}

impl QueryError {
    pub(crate) fn new(query: &str, offset: usize, message: String) -> Self {
        let (before, after) = query.split_at(query.floor_char_boundary(offset));
        let before =
            printable(&before[before.floor_char_boundary(before.len().saturating_sub(60))..]);
        let after = printable(&after[..after.floor_char_boundary(40)]);
        Self { message, offset, column: before.chars().count(), excerpt: before + &after }
    }
}

impl fmt::Display for QueryError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}\n  {}\n  {}^", self.message, self.excerpt, " ".repeat(self.column))
    }
}

impl std::error::Error for QueryError {}

/// Whether a terminal shows nothing for this character. Those that reorder a line are among them.
///
/// Look-alike IDs are defined by it, so a change here is a change of the storage format.
pub(crate) fn is_invisible(character: char) -> bool {
    matches!(
        character,
        '\u{ad}' | '\u{34f}' | '\u{61c}' | '\u{115f}' | '\u{1160}' | '\u{17b4}' | '\u{17b5}'
            | '\u{180b}'..='\u{180f}' | '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}'
            | '\u{2060}'..='\u{206f}' | '\u{3164}' | '\u{fe00}'..='\u{fe0f}' | '\u{feff}'
            | '\u{ffa0}' | '\u{e0000}'..='\u{e0fff}'
    )
}

/// Escapes control and invisible characters, so that users' text cannot drive a terminal.
pub(crate) fn printable(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() || is_invisible(c) { out.extend(c.escape_default()) } else { out.push(c) }
    }
    out
}

/// Puts back the invisible characters that [`printable`] writes as `\u{200b}`.
///
/// Look-alike IDs are defined by this too.
pub(crate) fn unescaped(text: &str) -> String {
    let mut parts = text.split("\\u{");
    let mut out = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let (digits, rest) = part.split_once('}').unwrap_or_default();
        match u32::from_str_radix(digits, 16).ok().and_then(char::from_u32) {
            Some(character) if is_invisible(character) => {
                out.push(character);
                out.push_str(rest);
            }
            _ => out.extend(["\\u{", part]),
        }
    }
    out
}

/// Users' text for a message: printable, and cut to a readable length.
pub(crate) fn excerpt(text: &str) -> String {
    let kept = &text[..text.floor_char_boundary(100)];
    printable(kept) + if kept.len() < text.len() { "…" } else { "" }
}

/// The first few of many cases, for a message, and the number of the others.
pub(crate) fn some_of(cases: impl IntoIterator<Item: ToString>) -> String {
    const NAMED: usize = 10;
    let mut cases = cases.into_iter();
    let named: Vec<_> = cases.by_ref().take(NAMED).map(|case| case.to_string()).collect();
    let named = printable(&named.join(", "));
    match cases.count() {
        0 => named,
        more => format!("{named}, and {more} more"),
    }
}

pub(crate) fn shown(path: &Path) -> String {
    printable(&path.to_string_lossy())
}

/// serde's own way fails on a path that is not UTF-8, and would take the whole report with it.
pub(crate) fn serialize_path<S: Serializer>(path: &Path, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&path.to_string_lossy())
}

/// Adds the path to an I/O error.
pub(crate) trait At<T> {
    fn at(self, path: &Path) -> Result<T>;
}

impl<T> At<T> for io::Result<T> {
    fn at(self, path: &Path) -> Result<T> {
        self.map_err(|source| Error::Io { path: path.to_owned(), source })
    }
}

pub(crate) fn damaged(what: impl Into<String>) -> Error {
    Error::Damaged(what.into())
}
