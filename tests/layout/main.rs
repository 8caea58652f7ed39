//! The library's floor plan, as `docs/architecture.md` draws it. Unit tests are exempt.

mod source;

use std::collections::{BTreeMap, BTreeSet};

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
}
