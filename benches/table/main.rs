//! Prints the figures of `docs/performance.md`.
//!
//! `cargo bench` runs the sections of [`SECTIONS`], and `cargo bench -- peers scale-sites` only
//! those named. Files go under Cargo's target folder.
//!
//! | variable | meaning |
//! |---|---|
//! | `ACE_BENCH_SCALE` | A factor for the size of the large inputs, such as 0.1. |
//! | `ACE_BENCH_INPUTS` | A folder that keeps the large inputs from one run to the next. |
//! | `ACE_DATA` | The folder of real data. |
//! | `ACE_RELEASED` | An optimised command of the last release. |

mod ace;
mod baseline;
mod beacon;
mod constant_time;
mod data;
mod findex;
mod gvcf;
mod inputs;
mod obstacles;
mod paper;
mod peers;
mod python;
mod reading;
#[path = "../../tests/common/redis.rs"]
mod redis;
mod remote;
mod scale;
mod searches;
mod segments;
mod studies;

use std::path::Path;
use std::time::Instant;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

/// A name, and work that takes an empty folder.
type Section = (&'static str, fn(&Path) -> Result);

const SECTIONS: &[Section] = &[
    ("peers", peers::run),
    ("searches", searches::run),
    ("gvcf", gvcf::run),
    ("beacon", beacon::run),
    ("obstacles", obstacles::run),
    ("findex", findex::run),
    ("segments", segments::run),
    ("reading", reading::run),
    ("plink", reading::plink),
    ("carriers", studies::carriers),
    ("plink-export", studies::plink_export),
    ("python", python::run),
    ("remote", remote::run),
    ("paper", paper::run),
    ("transcription", paper::transcription),
    ("constant-time", constant_time::run),
];

/// These run only when they are named.
const EXTRA_SECTIONS: &[Section] = &[
    ("inputs", inputs::run),
    ("scale-people", scale::people),
    ("scale-sites", scale::sites),
    ("duplicates", studies::duplicates),
];

fn main() -> Result {
    let arguments: Vec<_> =
        std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    let sections = chosen(&arguments)?;
    let cpu = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = cpu.lines().find_map(|line| line.strip_prefix("model name")).unwrap_or_default();
    println!(
        "{}, {} threads",
        model.trim_start_matches(['\t', ':', ' ']),
        rayon::current_num_threads()
    );

    for (_, section) in sections {
        section(tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?.path())?;
    }
    Ok(())
}

fn chosen(names: &[String]) -> Result<Vec<Section>> {
    if names.is_empty() {
        return Ok(SECTIONS.to_vec());
    }
    let all = [SECTIONS, EXTRA_SECTIONS].concat();
    let mut sections = Vec::new();
    for name in names {
        let Some(section) = all.iter().find(|(known, _)| known == name) else {
            let known: Vec<_> = all.iter().map(|(known, _)| *known).collect();
            return Err(format!("{name} is no section; choose from {}", known.join(", ")).into());
        };
        sections.push(*section);
    }
    Ok(sections)
}

/// `full` times `ACE_BENCH_SCALE`, and at least 1.
fn scaled(full: usize) -> usize {
    let Ok(factor) = std::env::var("ACE_BENCH_SCALE") else { return full };
    let factor: f64 = factor.parse().expect("ACE_BENCH_SCALE must be a number");
    ((full as f64 * factor).round() as usize).max(1)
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

/// The median seconds of two kinds of work. They take turns, so that a busy host slows both alike.
fn in_turns(
    turns: usize,
    mut first: impl FnMut(usize) -> Result<f64>,
    mut second: impl FnMut(usize) -> Result<f64>,
) -> Result<[f64; 2]> {
    let mut times = [Vec::new(), Vec::new()];
    for turn in 0..turns {
        times[0].push(first(turn)?);
        times[1].push(second(turn)?);
    }
    Ok(times.map(middle))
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
