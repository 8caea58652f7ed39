//! Prints the figures of `docs/performance.md`, and draws a chart in `target/speed.svg`.
//!
//! `cargo bench` runs every section, and `cargo bench -- search scale` only those named. Files
//! go under Cargo's target folder: about 35 GB for `scale`, and 12 GB for any other.

mod ace;
mod baseline;
mod beacon;
mod chart;
mod constant_time;
mod data;
mod paper;
mod peers;
mod python;
mod questions;
mod reading;
#[path = "../../tests/common/redis.rs"]
mod redis;
mod remote;
mod scale;
mod segments;
mod speed;

use std::path::Path;
use std::time::Instant;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

/// A name, and work that takes an empty folder.
type Section<T> = (&'static str, fn(&Path) -> Result<T>);

fn main() -> Result {
    let arguments: Vec<_> =
        std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    if let Some(("probe", rest)) =
        arguments.split_first().map(|(first, rest)| (first.as_str(), rest))
    {
        return ace::answer_probe(rest);
    }
    let chosen =
        |section: &str| arguments.is_empty() || arguments.iter().any(|name| name == section);
    let cpu = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = cpu.lines().find_map(|line| line.strip_prefix("model name")).unwrap_or_default();
    println!(
        "{}, {} threads",
        model.trim_start_matches(['\t', ':', ' ']),
        rayon::current_num_threads()
    );

    let scratch = || tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"));
    let mut rows = Vec::new();
    let compared: [Section<Option<speed::Row>>; _] = [
        ("arrays", speed::arrays),
        ("slice", speed::slice),
        ("additions", speed::additions),
        ("search", speed::search),
        ("withdrawal", speed::withdrawal),
    ];
    for (_, section) in compared.iter().filter(|(name, _)| chosen(name)) {
        rows.extend(section(scratch()?.path())?);
    }
    speed::print(&rows);
    if compared.iter().all(|(name, _)| chosen(name)) {
        chart::draw(&rows, &Path::new(env!("CARGO_MANIFEST_DIR")).join("target/speed.svg"))?;
    }
    let others: [Section<()>; _] = [
        ("segments", segments::run),
        ("many-segments", scale::segments),
        ("reading", reading::run),
        ("questions", questions::run),
        ("python", python::run),
        ("plink", reading::plink),
        ("remote", remote::run),
        ("beacon", beacon::run),
        ("peers", peers::run),
        ("paper", paper::run),
        ("constant-time", constant_time::run),
        ("scale", scale::genotypes),
    ];
    others
        .iter()
        .filter(|(name, _)| chosen(name))
        .try_for_each(|(_, section)| section(scratch()?.path()))
}

/// A time counts only if the work found as many people as it should.
fn expect(found: usize, wanted: usize) -> Result {
    if found == wanted { Ok(()) } else { Err(format!("found {found}, not {wanted}").into()) }
}

/// The seconds that `work` takes.
fn time<T>(work: impl FnOnce() -> Result<T>) -> Result<f64> {
    let start = Instant::now();
    work().map(|_| start.elapsed().as_secs_f64())
}

/// The median of `runs` timings, after one run that warms the caches.
fn median<T>(runs: usize, mut work: impl FnMut() -> Result<T>) -> Result<f64> {
    work()?;
    (0..runs).map(|_| time(&mut work)).collect::<Result<_>>().map(middle)
}

fn middle(mut times: Vec<f64>) -> f64 {
    times.sort_by(f64::total_cmp);
    times[times.len() / 2]
}

fn shown(seconds: f64) -> String {
    match seconds {
        ..1.0 => format!("{:.1} ms", seconds * 1e3),
        ..10.0 => format!("{seconds:.2} s"),
        ..600.0 => format!("{seconds:.1} s"),
        _ => format!("{:.0} min", seconds / 60.0),
    }
}

fn table(title: &str, columns: &[&str]) {
    println!("\n{title}\n\n| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}
