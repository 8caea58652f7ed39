//! The options and calls that messages advise, as each front end spells them.
//!
//! Released errors and reports hold finished strings, so the spelling is chosen before a message is
//! made. It belongs to the thread, since one process may run two front ends.

#![cfg_attr(not(feature = "cli"), allow(dead_code))]

use std::{cell::Cell, fmt};

/// As `format!`, where the text can also name any [`Term`] of this file, such as `{BUILD}`.
macro_rules! advice {
    ($($text:tt)*) => {{
        #[allow(unused_imports)]
        use $crate::wording::*;
        format!($($text)*)
    }};
}

/// Whose terms the messages use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
#[non_exhaustive]
pub enum Wording {
    Library,
    Command,
    Python,
}

thread_local!(static CURRENT: Cell<Wording> = const { Cell::new(Wording::Library) });

impl Wording {
    /// Words this thread's messages so from now on. Returns the wording that it had.
    pub fn adopt(self) -> Self {
        CURRENT.replace(self)
    }

    pub(crate) fn during<R>(self, work: impl FnOnce() -> R) -> R {
        let earlier = self.adopt();
        let result = work();
        earlier.adopt();
        result
    }

    pub(crate) fn current() -> Self {
        CURRENT.get()
    }
}

/// Lets `work` keep this thread's wording on another thread.
pub(crate) fn carried<R>(work: impl FnOnce() -> R) -> impl FnOnce() -> R {
    let wording = Wording::current();
    move || wording.during(work)
}

/// Something that a message tells its reader to use.
pub(crate) enum Term {
    /// An option, whose flag has the same name.
    Setting(&'static str),
    /// A method of `Store`, and its command.
    Call(&'static str, &'static str),
    /// The words of the library and of Python, and those of the command.
    Flag(&'static str, &'static str),
    /// The words of the library, of the command and of Python.
    Words(&'static str, &'static str, &'static str),
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        use {Term::*, Wording::*};
        match (self, Wording::current()) {
            (Setting(name), Command) => write!(f, "--{}", name.to_lowercase().replace('_', "-")),
            (Setting(name), _) => write!(f, "the `{}` option", name.to_lowercase()),
            (Call(method, _), Library) => write!(f, "`Store::{method}`"),
            (Call(method, _), Python) => write!(f, "`Store.{method}`"),
            (Call(_, command), Command) => write!(f, "`ace {command}`"),
            (Flag(words, _) | Words(words, _, _), Library) => f.write_str(words),
            (Flag(_, words) | Words(_, words, _), Command) => f.write_str(words),
            (Flag(words, _) | Words(_, _, words), Python) => f.write_str(words),
        }
    }
}

macro_rules! terms {
    ($($setting:ident)*; $($name:ident = $kind:ident $words:tt)*) => {
        $(pub(crate) const $setting: Term = Term::Setting(stringify!($setting));)*
        $(pub(crate) const $name: Term = Term::$kind $words;)*
    };
}

terms! {
    BUILD BY CA_FILE COVERED ENCODING EXACT FORCE FORMAT ID ID_COLUMN ID_MAP INSECURE KEEP_FILTERED
    MAX_AF MIN_DP MIN_GQ PHENO PLINK PURPOSE REDIS_CA_FILE REFERENCE REGIONS RELEASE SAMPLES SHEET SITES
    SKIP_FAM_TRAITS SPLIT TRAITS VARIANTS VCF;
    CREATE = Call("create", "init")
    FIELDS = Call("fields", "fields")
    INFO = Call("info", "info")
    LOAD_GENES = Call("load_genes", "genes")
    MERGE = Call("merge_participants", "rename --merge")
    PARTICIPANTS = Call("participants", "list")
    REBUILD = Call("rebuild", "rebuild")
    RECONNECT = Call("reconnect", "reconnect")
    SCRUB = Call("scrub", "scrub")
    SET_CONSENT = Call("set_consent", "consent")
    SWAP = Call("swap_genotypes", "rename --swap")
    UPGRADE = Call("upgrade", "upgrade")
    USERS = Call("users", "user list")
    WITHDRAW = Call("withdraw", "withdraw")
    BUILD_AMONG = Flag("the `build` option:", "--build")
    FIELD_NAMES = Flag("the `fields` option", "--fields")
    INFO_KEYS = Flag("the `info` option", "--info")
    KEY_FILE = Flag("the `key_file` option", "--key or ACE_KEY_FILE")
    PASSPHRASE = Flag("the `passphrase` option", "--passphrase-file or ACE_PASSPHRASE_FILE")
    SET_ALL_ROWS = Flag("set the `all_rows` option", "pass --all-rows")
    SET_FORMAT_TABLE = Flag("set the `format` option to table", "pass --format table")
    SET_REDIS_TLS = Flag("set the `redis_tls` option", "give --redis-cert and --redis-key")
    SET_SWAP_CORRECTED = Flag("set the `swap_corrected` option", "pass --swap-corrected")
    SET_TLS = Flag("set the `tls` option", "give --tls-cert and --tls-key")
    SET_WIDEN_CONSENT = Flag("set the `widen_consent` option", "pass --widen-consent")
    WAIVE_CHECK = Flag("leave out the `check` option", "pass --force")
    APPEND = Words("`IfLoaded::Append`", "--append", "`if_loaded=\"append\"`")
    REPLACE = Words("`IfLoaded::Replace`", "--replace", "`if_loaded=\"replace\"`")
    UPDATE = Words("`IfLoaded::Update`", "--update", "`if_loaded=\"update\"`")
    REBUILD_ON_SERVER = Words("`Store::rebuild` and the `server` option", "`ace rebuild --server`",
        "`Store.rebuild` and the `server` option")
}
