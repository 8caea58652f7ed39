//! Has every node rewrite its append-only file and its snapshot, which hold what was removed.

use std::time::{Duration, Instant};

use super::addresses::Address;
use super::cluster::Cluster;
use super::link::{Fault, Info, Link, Links};
use super::topology;
use crate::error::Result;
use crate::index::Unconfirmed;

const POLL: Duration = Duration::from_millis(20);

/// How long a replica may take to catch up, and a node to write one file.
const CATCH_UP: Duration = Duration::from_secs(30);
const WRITING: Duration = Duration::from_secs(3600);

/// Redis dates a snapshot to the second, so after this long a new one has a later date.
const NEXT_SECOND: Duration = Duration::from_millis(1100);

/// A kind of file, with the fields of `INFO` that tell of its rewriting.
struct File {
    name: &'static str,
    command: &'static str,
    busy: &'static [&'static str],
    status: &'static str,
    /// Whether `INFO` from before and after shows that a rewrite finished in between. The status
    /// cannot: one that is cancelled leaves it at `ok`.
    finished: fn(&Info, &Info) -> bool,
}

/// A rewrite ends by unlinking the old files, in the same step that clears `busy`. Nothing else
/// shrinks the files or sets their base size.
const LOG: File = File {
    name: "append-only file",
    command: "BGREWRITEAOF",
    busy: &["aof_rewrite_in_progress", "aof_rewrite_scheduled"],
    status: "aof_last_bgrewrite_status",
    finished: |before, after| {
        after.is_set("aof_enabled")
            && (changed("aof_base_size", before, after) || fell("aof_current_size", before, after))
    },
};

/// A new snapshot is renamed over the old one. Nothing else sets its date or lowers the count of
/// unsaved changes.
const SNAPSHOT: File = File {
    name: "snapshot",
    command: "BGSAVE",
    busy: &["rdb_bgsave_in_progress"],
    status: "rdb_last_bgsave_status",
    finished: |before, after| {
        changed("rdb_last_save_time", before, after)
            || fell("rdb_changes_since_last_save", before, after)
    },
};

fn changed(field: &str, before: &Info, after: &Info) -> bool {
    after.text(field) != before.text(field)
}

fn fell(field: &str, before: &Info, after: &Info) -> bool {
    after.number::<u64>(field) < before.number(field)
}

/// Why a file may still hold what was removed.
enum Doubt {
    /// The node refused, or is away.
    NotRewritten(String),
    /// The node began, and there is no proof that it finished.
    Unproven(String),
}

/// A rewrite that fails is an error, so that the erasure is tried again. One that is refused or
/// cancelled, or whose node is away, is only reported: it must not bar every later change.
///
/// `touch` makes a write on every master, without which a finished rewrite may leave no sign.
pub(super) fn everywhere(cluster: &Cluster, touch: impl Fn() -> Result<()>) -> Result<Unconfirmed> {
    touch()?;
    let links = &cluster.links;
    let mut unconfirmed = Vec::new();
    let mut nodes = Vec::new();
    for (node, info) in topology::survey(links, &*cluster.refresh(&[])?) {
        match info {
            Ok(_) => nodes.push(node),
            Err(fault) => unconfirmed.push(not_rewritten("files were", &fault)),
        }
    }
    let mut doubts = on_nodes(links, &nodes)?;

    // Other clients' writes, or a rewrite of the node's own just before, can hide the signs.
    let is_unproven = |doubt: &Doubt| matches!(doubt, Doubt::Unproven(_));
    let again = doubts.extract_if(.., |(_, doubts)| doubts.iter().any(is_unproven));
    let again: Vec<_> = again.map(|(node, _)| node).collect();
    if !again.is_empty() {
        std::thread::sleep(NEXT_SECOND);
        touch()?;
        doubts.extend(on_nodes(links, &again)?);
    }
    let doubts = doubts.into_iter().flat_map(|(_, doubts)| doubts);
    unconfirmed.extend(doubts.map(|(Doubt::NotRewritten(text) | Doubt::Unproven(text))| text));
    Ok(unconfirmed)
}

fn not_rewritten(what: &str, fault: &Fault) -> String {
    format!("a node's {what} not rewritten: {}", fault.text())
}

/// Works on all the nodes at once.
fn on_nodes(links: &Links, nodes: &[Address]) -> Result<Vec<(Address, Vec<Doubt>)>> {
    std::thread::scope(|scope| {
        let spawn = |node| scope.spawn(crate::wording::carried(move || on_node(links, node)));
        let threads: Vec<_> = nodes.iter().map(spawn).collect();
        let mut doubts = Vec::new();
        for (node, thread) in nodes.iter().zip(threads) {
            let outcome = thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            doubts.push((node.clone(), outcome?));
        }
        Ok(doubts)
    })
}

fn on_node(links: &Links, address: &Address) -> Result<Vec<Doubt>, Fault> {
    let ready = links.open(address).and_then(|mut link| Ok((catch_up(links, &mut link)?, link)));
    let (info, mut link) = match ready {
        Ok(ready) => ready,
        Err(fault) => return Ok(vec![Doubt::NotRewritten(not_rewritten("files were", &fault))]),
    };
    let mut doubts = Vec::new();
    // Even a node that never saves by itself has a snapshot, once it has synced as a replica.
    for file in info.is_set("aof_enabled").then_some(LOG).into_iter().chain([SNAPSHOT]) {
        let name = file.name;
        match rewrite(&mut link, &file) {
            Ok(true) => {}
            Ok(false) => doubts.push(Doubt::Unproven(format!(
                "a node's {name} was not rewritten: Redis at {address} began, and did not finish; \
                 let nothing cancel its {}",
                file.command
            ))),
            Err(fault @ Fault::Failed(_)) => return Err(fault),
            Err(fault) => {
                doubts.push(Doubt::NotRewritten(not_rewritten(&format!("{name} was"), &fault)));
            }
        }
    }
    Ok(doubts)
}

/// Waits until a replica has all that its master has now. It may have been away for the removal.
fn catch_up(links: &Links, link: &mut Link) -> Result<Info, Fault> {
    let start = Instant::now();
    let mut goal = None;
    loop {
        let info = link.info()?;
        if info.text("role") == "master" {
            return Ok(info);
        }
        if info.text("master_link_status") == "up" {
            let goal: u64 = match goal {
                Some(goal) => goal,
                None => {
                    let host = info.text("master_host");
                    let port = info.number("master_port");
                    let mut master =
                        links.open(&links.addresses.told(&link.address, host, port))?;
                    *goal.insert(master.info()?.number("master_repl_offset"))
                }
            };
            if info.number::<u64>("slave_repl_offset") >= goal {
                return Ok(info);
            }
        }
        if start.elapsed() > CATCH_UP {
            return Err(Fault::failed(&link.address, "is behind its master"));
        }
        std::thread::sleep(POLL);
    }
}

/// Returns whether the file is proven to be new.
fn rewrite(link: &mut Link, file: &File) -> Result<bool, Fault> {
    let deadline = Instant::now() + WRITING;
    // A rewrite that is under way may be from before the removal. Any that starts later is not.
    let before = when_idle(link, file, deadline)?;
    // Redis has one child process at a time, and refuses while that is at work.
    let is_busy =
        |reply: &str| reply.contains("in progress") || reply.contains("process is active");
    loop {
        match link.ask::<()>(&[file.command]) {
            Ok(()) => break,
            Err(Fault::Refused(reply)) if is_busy(&reply) => pause(link, file, deadline)?,
            Err(fault) => return Err(Fault::Refused(fault.text().into())),
        }
    }
    let after = when_idle(link, file, deadline)?;
    if after.text(file.status) == "err" {
        let problem = format!("could not write its {}; see its log and its disk", file.name);
        return Err(Fault::failed(&link.address, problem));
    }
    Ok((file.finished)(&before, &after))
}

/// The node's `INFO`, once it is not writing the file.
fn when_idle(link: &mut Link, file: &File, deadline: Instant) -> Result<Info, Fault> {
    loop {
        let info = link.info()?;
        if !file.busy.iter().any(|field| info.is_set(field)) {
            return Ok(info);
        }
        pause(link, file, deadline)?;
    }
}

fn pause(link: &Link, file: &File, deadline: Instant) -> Result<(), Fault> {
    std::thread::sleep(POLL);
    if Instant::now() < deadline {
        return Ok(());
    }
    let problem = format!("has not written its {} in an hour; see its log", file.name);
    Err(Fault::failed(&link.address, problem))
}
