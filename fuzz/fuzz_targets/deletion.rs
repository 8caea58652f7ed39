//! Deletion consistency. After each step, failed or not, the store equals a plain model and has no
//! orphan in FSet or ISet. Genotypes lie in both layouts, and some runs start from a store in format 1
//! or 2, so that its segments meet packed ones.
//!
//! Other runs follow whose genome each enrolment is, through swaps, renames, old files and restores.

#![no_main]

#[path = "../../tests/people/genomes/history.rs"]
mod history;

use std::collections::{BTreeMap, BTreeSet};
use std::io::Cursor;

use ace_store::internals::{Fault, Injected, opened_rows};
use ace_store::{
    Build, Depth, Error, FileOptions, IfLoaded, Layout, LoadOptions, QueryOptions, RebuildOptions,
    ScrubOptions, Store, WithdrawOptions,
};
use arbitrary::Arbitrary;

const PEOPLE: u8 = 6;

/// The first two are those of the store in format 1.
const KEYWORDS: [&str; 5] = ["even", "visited", "", "a", "ab"];

/// The position and marker of each site, with the query for each of [`CALLS`] but the last. The store
/// in format 2 has both, with a default at the second.
const SITES: [(&str, [&str; 3]); 2] = [
    ("1\t1000\trs101\tA\tG", ["rs101=AA", "rs101=AG", "rs101=GG"]),
    ("1\t7000\trs109\tG\tA", ["rs109=GG", "rs109=AG", "rs109=AA"]),
];
const CALLS: [&str; 4] = ["0/0", "0/1", "1/1", "./."];

/// The query for those who have the reference block that a file may hold.
const IN_RANGE: &str = "8-100-A-G=ref";

/// So many further sites make one genome too large for an open segment.
const FILLER_SITES: usize = 1030;

#[derive(Arbitrary, Debug)]
enum Start {
    Packed,
    Pairs,
    Format1,
    Format2,
}

#[derive(Arbitrary, Debug)]
enum Data {
    Keywords(Vec<(u8, u8)>),
    /// People, each with their calls.
    Genotypes {
        people: Vec<(u8, [u8; 2])>,
        is_large: bool,
    },
}

#[derive(Arbitrary, Debug)]
enum Change {
    Load {
        data: Data,
        replace: bool,
        reconsent: bool,
        no_scrub: bool,
    },
    Withdraw {
        people: [u8; 2],
        forget: bool,
        no_scrub: bool,
    },
    /// It merges too: with segments of three, a withdrawal soon leaves small ones.
    Scrub,
    Upgrade,
    /// It may change the layout: to packed, or else to pairs.
    Rebuild {
        packs: Option<bool>,
    },
}

#[derive(Arbitrary, Debug)]
struct Step {
    change: Change,
    /// The write step that fails, and whether all later ones do too.
    failure: Option<(u8, bool)>,
    reopen: bool,
}

/// The keywords of each person present, and the queries for genotypes that they match.
type People = BTreeMap<String, BTreeSet<&'static str>>;

#[derive(Clone, Default)]
struct Model {
    people: People,
    withdrawn: BTreeSet<String>,
}

/// The released stores have these people, and some have withdrawn.
fn id(person: u8) -> String {
    format!("p{:02}", 3 + person % PEOPLE)
}

/// Loads `data`, and gives what it says of each person.
fn load(data: &Data, options: LoadOptions, store: &Store) -> (People, Result<(), Error>) {
    let mut loaded = People::new();
    match data {
        Data::Keywords(pairs) => {
            let keyword = |number: u8| KEYWORDS[usize::from(number) % KEYWORDS.len()];
            let pairs: Vec<_> = pairs.iter().map(|pair| (id(pair.0), keyword(pair.1))).collect();
            for (id, keyword) in &pairs {
                loaded.entry(id.clone()).or_default().insert(keyword);
            }
            (loaded, store.load(pairs, &options).map(drop))
        }
        Data::Genotypes { people, .. } if people.is_empty() => (loaded, Ok(())),
        Data::Genotypes { people, is_large } => {
            let people: BTreeMap<_, _> =
                people.iter().map(|&(person, calls)| (id(person), calls)).collect();
            let mut text = "##fileformat=VCFv4.2\n##reference=GRCh37\n".to_owned();
            text += "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT";
            people.keys().for_each(|id| text += &format!("\t{id}"));
            for (site, (row, queries)) in SITES.iter().enumerate() {
                text += &format!("\n{row}\t.\t.\t.\tGT");
                for (id, calls) in &people {
                    let call = usize::from(calls[site]) % CALLS.len();
                    text += &format!("\t{}", CALLS[call]);
                    loaded.entry(id.clone()).or_default().extend(queries.get(call));
                }
            }
            text += "\n8\t1\t.\tN\t<*>\t.\t.\tEND=500\tGT";
            for (id, calls) in &people {
                let has_range = calls[0] & 4 != 0;
                text += if has_range { "\t0/0" } else { "\t./." };
                loaded.entry(id.clone()).or_default().extend(has_range.then_some(IN_RANGE));
            }
            // The first of these also keeps a file from being refused for having no call.
            let calls = "\t0/0".repeat(people.len());
            for position in 1..=if *is_large { FILLER_SITES / people.len() + 1 } else { 1 } {
                text += &format!("\n9\t{position}\t.\tC\tT\t.\t.\t.\tGT{calls}");
            }
            let file = ("calls.vcf", Cursor::new(text + "\n"));
            (loaded, store.load_readers([file], &FileOptions::default().load(options)).map(drop))
        }
    }
}

/// Makes the change in the model, and tries it on the store.
fn apply(change: &Change, model: &mut Model, store: &Store) -> Result<(), Error> {
    match change {
        Change::Load { data, replace, reconsent, no_scrub } => {
            let options = LoadOptions::default()
                .if_loaded(if *replace { IfLoaded::Replace } else { IfLoaded::Append })
                .reconsent(*reconsent)
                .no_scrub(*no_scrub);
            let (loaded, outcome) = load(data, options, store);
            for (id, facts) in loaded {
                if model.withdrawn.contains(&id) && !reconsent {
                    continue;
                }
                model.withdrawn.remove(&id);
                let known = model.people.entry(id).or_default();
                if *replace {
                    // A replacement leaves the other kind of data.
                    known.retain(|fact| {
                        KEYWORDS.contains(fact) != matches!(data, Data::Keywords(_))
                    });
                }
                known.extend(facts);
            }
            outcome
        }
        Change::Withdraw { people, forget, no_scrub } => {
            for id in people.map(id) {
                let present = model.people.remove(&id).is_some();
                if *forget {
                    model.withdrawn.remove(&id);
                } else if present {
                    model.withdrawn.insert(id);
                }
            }
            let mut options = WithdrawOptions::default();
            options.forget = *forget;
            options.no_scrub = *no_scrub;
            store.withdraw(people.map(id), &options).map(drop)
        }
        Change::Scrub => store.scrub(&ScrubOptions::default()).map(drop),
        Change::Upgrade => store.upgrade(&ScrubOptions::default()).map(drop),
        Change::Rebuild { packs } => {
            let mut options = RebuildOptions::default();
            options.layout = packs.map(|packs| if packs { Layout::Packed } else { Layout::Pairs });
            store.rebuild(&options).map(drop)
        }
    }
}

fn observe(store: &Store) -> Model {
    let mut people: People =
        store.participants().unwrap().iter().map(|id| (id.to_string(), BTreeSet::new())).collect();
    for keyword in KEYWORDS {
        for id in store.search(keyword).unwrap() {
            people.get_mut(id.as_str()).unwrap().insert(keyword);
        }
    }
    for query in SITES.iter().flat_map(|(_, queries)| queries).chain([&IN_RANGE]) {
        for id in
            store.query(query, &QueryOptions::default().build(Build::Grch37)).unwrap().participants
        {
            people.get_mut(id.as_str()).unwrap().insert(query);
        }
    }
    // A dry run names those whom a load would leave out.
    let mut options = LoadOptions::default();
    options.dry_run = true;
    options.if_loaded = IfLoaded::Append;
    let report = store.load((0..PEOPLE).map(|person| (id(person), [0])), &options).unwrap();
    Model { people, withdrawn: report.withdrawn.iter().map(ToString::to_string).collect() }
}

fn change_and_fail(start: Start, steps: &[Step]) {
    let folder = match start {
        Start::Packed | Start::Pairs => ace_store_fuzz::empty_store(),
        Start::Format1 => ace_store_fuzz::fixture("format-1"),
        Start::Format2 => ace_store_fuzz::fixture("format-2-dead-withdrawal"),
    };
    let mut store = ace_store_fuzz::open(&folder);
    if matches!(start, Start::Pairs) {
        store.rebuild(&RebuildOptions::default().layout(Layout::Pairs)).unwrap();
    }
    let mut before = observe(&store);
    for step in steps.iter().take(12) {
        let fault = step
            .failure
            .map(|(at, lasting)| if lasting { Fault::From } else { Fault::Once }(u64::from(at)));
        let injected = fault.map(|fault| Injected::new(folder.path(), fault));
        let mut after = before.clone();
        let outcome = apply(&step.change, &mut after, &store);
        let struck = injected.is_some_and(|injected| injected.struck());
        assert!(struck || outcome.is_ok(), "{outcome:?}");
        if step.reopen {
            store = ace_store_fuzz::open(&folder);
        }

        let found = observe(&store);
        let is = |model: &Model| found.people == model.people && found.withdrawn == model.withdrawn;
        let accepted = matches!(outcome, Ok(()) | Err(Error::ErasureUnfinished(_)));
        assert!(is(&after) || (!accepted && is(&before)), "{:?} after {outcome:?}", found.people);
        let verification = store.verify(Depth::Deep).unwrap();
        assert_eq!(verification.problems, [""; 0]);
        let info = store.info().unwrap();
        if outcome.is_ok() && matches!(step.change, Change::Rebuild { .. } | Change::Scrub) {
            assert_eq!([verification.holes, info.unscrubbed], [0, 0]);
        }
        if outcome.is_ok() && matches!(step.change, Change::Upgrade) {
            assert_eq!(info.format_version, 3);
        }
        // An old catalogue's rows would be an error here.
        opened_rows(&store).unwrap();
        before = found;
    }
}

/// Each step is its kind and two IDs. `end` chooses who withdraws last, and whether the log is lost.
fn follow_genomes(steps: &[[u8; 3]], end: (u8, bool)) {
    use history::{GENOMES, History, IDS, Step};

    let folder = ace_store_fuzz::empty_store();
    let mut history = History::new(&folder.path().join("store"));
    for &[kind, first, second] in steps.iter().take(12) {
        let [first, second] = [first, second].map(|number| IDS[usize::from(number) % IDS.len()]);
        history.take(match kind % 9 {
            0 => Step::Load(first),
            1 => Step::Correct(first),
            2 => Step::Swap(first, second),
            3 => Step::Rename(first, second),
            4 => Step::Merge(first, second),
            5 => Step::Withdraw(first),
            6 => Step::Backup,
            7 => Step::Restore { loses_log: false },
            _ => Step::Restore { loses_log: true },
        });
    }
    history.end(usize::from(end.0) % GENOMES, end.1);
}

#[derive(Arbitrary, Debug)]
enum Run {
    Changes(Start, Vec<Step>),
    Genomes((u8, bool), Vec<[u8; 3]>),
}

libfuzzer_sys::fuzz_target!(|run: Run| match run {
    Run::Changes(start, steps) => change_and_fail(start, &steps),
    Run::Genomes(end, steps) => follow_genomes(&steps, end),
});
