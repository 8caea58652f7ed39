//! The library's floor plan, as `docs/architecture.md` draws it. Unit tests are exempt.

mod source;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use source::{Import, Library};

/// The top-level modules, from the top down. Each may use only those after it.
const LAYERS: [&str; 15] = [
    "cli",
    "internals",
    "net",
    "api",
    "access",
    "genomics",
    "engine",
    "format",
    "index",
    "disk",
    "scheme",
    "crypto",
    "sync",
    "error",
    "wording",
];

/// The folders within a layer, in the same order.
const FOLDERS: [(&str, &[&str]); 2] = [
    (
        "engine",
        &[
            "ops", "rewrite", "commit", "build", "snapshot", "legacy", "segment", "audit",
            "roster", "base",
        ],
    ),
    ("genomics", &["answer", "load", "id_lists", "stored", "consent", "read", "suggest", "model"]),
];

/// Words that belong below the boundary around a segment.
const STORAGE_WORDS: [&str; 5] = ["chain", "tile", "format", "v1", "v2"];

fn depth(module: &[String]) -> usize {
    let layer = &module[0];
    let depth = LAYERS.iter().position(|known| known == layer);
    depth.unwrap_or_else(|| panic!("give src/{layer} its place in LAYERS"))
}

fn upward_imports(library: &Library) -> Vec<String> {
    let imports = library.imports().into_iter();
    let upward = imports.filter(|import| depth(&import.to) < depth(&import.from));
    upward.map(|import| import.to_string()).collect()
}

fn upward_imports_within(library: &Library, layer: &str, folders: &[&str]) -> Vec<String> {
    let depth = |module: &[String]| {
        let folder = module.get(1).filter(|_| module[0] == layer)?;
        let depth = folders.iter().position(|known| known == folder);
        Some(depth.unwrap_or_else(|| panic!("give src/{layer}/{folder} its place in FOLDERS")))
    };
    let mut imports = library.imports();
    imports.retain(|one| depth(&one.to).zip(depth(&one.from)).is_some_and(|(to, from)| to < from));
    imports.iter().map(Import::to_string).collect()
}

/// The lines of `text` that speak of a chain, a tile or a format's version, in code or in a comment.
fn lines_about_storage(text: &str) -> Vec<&str> {
    let is_about_storage = |line: &&str| {
        // An iterator's and a reader's `chain` are none of ACE's.
        let line = line.to_lowercase().replace(".chain(", "").replace("io::chain", "");
        let words: Vec<_> = line.split(|c: char| !c.is_alphanumeric()).collect();
        words.iter().enumerate().any(|(at, word)| match word.trim_end_matches('s') {
            "format" => words.get(at + 1).is_some_and(|next| next.parse::<u8>().is_ok()),
            word => STORAGE_WORDS.contains(&word),
        })
    };
    text.lines().filter(is_about_storage).collect()
}

/// Every file under `folder`, at any depth.
fn files_under(folder: &Path) -> Vec<PathBuf> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] }).collect()
}

/// The imports between modules with one parent that are part of a circle.
///
/// A module stands for all that is inside it. A parent and its child may use each other.
fn circular_imports(library: &Library) -> Vec<String> {
    let imports = library.imports();
    let mut uses = BTreeMap::<_, BTreeSet<_>>::new();
    for (user, used) in imports.iter().filter_map(Import::siblings) {
        uses.entry(user).or_default().insert(used);
    }
    let leads_back = |(user, used)| {
        let mut reached = BTreeSet::new();
        let mut next = vec![used];
        while let Some(module) = next.pop() {
            if reached.insert(module) {
                next.extend(uses.get(module).into_iter().flatten());
            }
        }
        reached.contains(user)
    };
    let circular = imports.iter().filter(|import| import.siblings().is_some_and(leads_back));
    circular.map(Import::to_string).collect()
}

fn impls_of_store_outside_api(library: &Library) -> Vec<String> {
    let modules = library.modules_with_impl_of("Store").into_iter();
    modules.filter(|module| module[0] != "api").map(|module| module.join("::")).collect()
}

#[track_caller]
fn assert_none(faults: Vec<String>) {
    assert!(faults.is_empty(), "\n{}", faults.join("\n"));
}

#[test]
fn imports_point_down() {
    assert_none(upward_imports(&Library::read()));
}

#[test]
fn imports_point_down_within_the_engine_and_genomics() {
    let library = Library::read();
    for (layer, folders) in FOLDERS {
        assert_none(upward_imports_within(&library, layer, folders));
    }
}

#[test]
fn genomics_names_no_chain_and_no_format_version() {
    let mut faults = Vec::new();
    for path in files_under(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src/genomics")) {
        let text = std::fs::read_to_string(&path).unwrap();
        // The readers and their tests name the formats and versions of input files.
        if !path.components().any(|part| part.as_os_str() == "read") {
            let lines = lines_about_storage(&text).into_iter();
            faults.extend(lines.map(|line| format!("{}: {line}", path.display())));
        }
    }
    assert_none(faults);
    let mut imports = Library::read().imports();
    imports.retain(|import| import.from[0] == "genomics");
    let below = ["scheme", "index", "format::v", "engine::segment::"];
    imports.retain(|import| below.iter().any(|start| import.to.join("::").starts_with(start)));
    // It may use the two readers, and the listings and attributes that go through them.
    let boundary = ["attribute", "listing", "names", "ranges", "reader", "scan"];
    let boundary = boundary.map(|module| format!("engine::segment::{module}"));
    imports.retain(|import| !boundary.contains(&import.to.join("::")));
    assert_none(imports.iter().map(Import::to_string).collect());
}

#[test]
fn no_folder_has_more_than_sixteen_modules() {
    let mut modules = BTreeMap::<_, usize>::new();
    for path in files_under(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src")) {
        *modules.entry(path.parent().unwrap().display().to_string()).or_default() += 1;
    }
    modules.retain(|_, count| *count > 16);
    assert_none(modules.into_keys().collect());
}

#[test]
fn no_imports_run_in_a_circle() {
    assert_none(circular_imports(&Library::read()));
}

#[test]
fn only_the_api_implements_the_store() {
    let library = Library::read();
    assert!(!library.modules_with_impl_of("Store").is_empty());
    assert_none(impls_of_store_outside_api(&library));
}

#[test]
fn each_check_finds_its_fault_however_it_is_spelled() {
    let library = Library::parse([
        ("lib.rs", "pub use api::Store;"),
        ("api.rs", "pub struct Store; impl Store {}"),
        ("disk.rs", "use crate::{error::Error, engine::{self}}; // crate::api"),
        ("disk/db.rs", "fn open() { format!(\"{}\", super::super::api::Store); }"),
        ("engine.rs", "pub(crate) use load::Load as Loading; impl Debug for crate::Store {}"),
        ("engine/load.rs", "use super::roster::Roster; fn new() -> impl Into<Store> {}"),
        ("engine/roster.rs", "use super::Loading; #[cfg(test)] mod tests { use crate::api; }"),
        ("engine/scrub.rs", "use super::roster::Roster; pub(in crate::engine) struct Scrub;"),
        ("error.rs", ""),
    ]);
    assert_eq!(
        upward_imports(&library),
        ["disk uses engine", "disk::db uses api", "engine uses api"]
    );
    assert_eq!(
        circular_imports(&library),
        ["engine::load uses engine::roster", "engine::roster uses engine::load"]
    );
    assert_eq!(impls_of_store_outside_api(&library), ["engine"]);
    assert_eq!(
        upward_imports_within(&library, "engine", &["scrub", "load", "roster"]),
        ["engine::roster uses engine::load"]
    );
    let text = "a.chain(b)\n// Two chains.\nis_from_format_1\nformat!(\"1\")\nuse v2::Row;";
    assert_eq!(lines_about_storage(text), ["// Two chains.", "is_from_format_1", "use v2::Row;"]);
}
