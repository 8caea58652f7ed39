//! Two stores get the same files, but only one ever gets `leaver`. After that person's withdrawal,
//! nothing that can be asked tells the stores apart.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

use ace_store::{
    FileOptions, IfLoaded, OpenOptions, QueryOptions, ScrubOptions, Stage, Store, WithdrawOptions,
};
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

use crate::common::assert_whole;
use crate::common::rig::{Place, Rig};
use crate::common::scan::Needles;

pub const LEAVER: &str = "huFFFFFF";
const OTHERS: u32 = 24;

/// Anyone's file may have the sites below this number. Those from it on are in the leaver's alone.
const SHARED_SITES: u32 = 6;
const SITES: u32 = 9;

const FIELDS: [&str; 3] = ["colour", "diagnosis", "only_the_leavers"];

static QUERIES: LazyLock<Vec<String>> = LazyLock::new(|| {
    let mut queries = Vec::new();
    for site in 0..SITES {
        let position = position(site);
        for name in [format!("rs{position}"), format!("own{site}"), format!("5:{position}")] {
            queries.extend([" has A", " has G", " has T", "=*", "!=AA"].map(|t| name.clone() + t));
        }
        // Slips, whose warnings suggest what is near.
        queries.extend([format!("rs{position}1=*"), format!("5:{}=*", position + 1)]);
        queries.push(format!("5:{position}-{position} has alt af<0.3"));
        queries.extend([format!("5-{position}-A-T"), format!("5-{position}-C-G")]);
    }
    for field in FIELDS.into_iter().chain(["only_the_leaver"]) {
        queries.extend(["=*", "=v0", "!=v1", "=rare", "=rar"].map(|test| format!("{field}{test}")));
    }
    queries
});

fn position(site: u32) -> u32 {
    7000 + 10 * site
}

/// A file as lines of cells. Each line and each cell may be one that only the leaver brings.
pub struct File {
    name: String,
    lines: Vec<Vec<(bool, String)>>,
    separator: &'static str,
    has_others: bool,
}

impl File {
    fn text(&self, with_leaver: bool) -> Option<String> {
        let mut text = String::new();
        for line in &self.lines {
            let cells = line.iter().filter(|(is_leavers, _)| with_leaver || !is_leavers);
            let cells: Vec<_> = cells.map(|(_, cell)| cell.as_str()).collect();
            if !cells.is_empty() {
                writeln!(text, "{}", cells.join(self.separator)).unwrap();
            }
        }
        (with_leaver || self.has_others).then_some(text)
    }
}

pub struct Author(pub StdRng);

impl Author {
    fn people(&mut self, count: usize, leaver_chance: f64) -> Vec<String> {
        let numbers = rand::seq::index::sample(&mut self.0, OTHERS as usize, count);
        let mut people: Vec<_> = numbers.iter().map(|number| format!("hu{number:06X}")).collect();
        if self.0.random_bool(leaver_chance) {
            people[0] = LEAVER.into();
        }
        people.shuffle(&mut self.0);
        people
    }

    /// The sites of a file, each with its marker. The leaver's own files have sites that no other
    /// has, and markers of their own for shared sites.
    fn sites(&mut self, people: &[String]) -> Vec<(u32, String)> {
        let is_own = people == [LEAVER];
        let sites = 0..if is_own { SITES } else { SHARED_SITES };
        let kept = sites.filter_map(|site| {
            let has_own_marker = is_own && self.0.random_bool(0.3);
            let marker =
                if has_own_marker { format!("own{site}") } else { format!("rs{}", position(site)) };
            (site == 0 || self.0.random_bool(0.8)).then_some((site, marker))
        });
        kept.collect()
    }

    pub fn vcf(&mut self, people: &[String]) -> File {
        let shared = |text: String| (false, text);
        let of_people = |cell: &mut dyn FnMut(&String) -> String| -> Vec<_> {
            people.iter().map(|id| (id == LEAVER, cell(id))).collect()
        };
        let mut header =
            vec![shared("#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT".into())];
        header.extend(of_people(&mut String::clone));
        let mut lines =
            vec![vec![shared("##fileformat=VCFv4.2\n##reference=GRCh37".into())], header];
        for (site, marker) in self.sites(people) {
            let mut line =
                vec![shared(format!("5\t{}\t{marker}\tA\tG,T\t.\t.\t.\tGT", position(site)))];
            // As in a merged cohort, where only its carrier is called at a private variant.
            let is_private = site != 0 && self.0.random_bool(0.2);
            line.extend(of_people(&mut |id| match id.as_str() {
                LEAVER => ["0/2", "2/2", "0/1", "0/0"].choose(&mut self.0).unwrap().to_string(),
                _ if is_private => "./.".into(),
                _ => ["0/0", "0/0", "0/0", "0/1", "1/1", "./.", "1"]
                    .choose(&mut self.0)
                    .unwrap()
                    .to_string(),
            }));
            lines.push(line);
        }
        File { name: "calls.vcf".into(), lines, separator: "\t", has_others: people != [LEAVER] }
    }

    fn array(&mut self, people: &[String]) -> File {
        let mut text = "# build 37\n# rsid\tchromosome\tposition\tgenotype".to_owned();
        let calls = if people == [LEAVER] { ["AT", "TT", "AG"] } else { ["AA", "AG", "--"] };
        for (site, marker) in self.sites(people) {
            let call = if site == 0 { calls[0] } else { calls.choose(&mut self.0).unwrap() };
            write!(text, "\n{marker}\t5\t{}\t{call}", position(site)).unwrap();
        }
        // Too many for an open segment, so that there are small segments to merge.
        for filler in 0..if self.0.random_bool(0.6) { 1030 } else { 0 } {
            write!(text, "\nrs{0}\t9\t{0}\tCC", 50_000_000 + filler).unwrap();
        }
        let name = format!("{}.txt", people[0]);
        File {
            name,
            lines: vec![vec![(false, text)]],
            separator: "",
            has_others: people != [LEAVER],
        }
    }

    pub fn table(&mut self, people: &[String]) -> File {
        let mut lines = vec![vec![(false, format!("id,{}", FIELDS.join(",")))]];
        for id in people {
            let [first, second] = [(); 2].map(|()| self.0.random_range(0..3));
            lines.push(vec![match id.as_str() {
                LEAVER => (true, format!("{id},v{first},rare,v{second}")),
                _ => (false, format!("{id},v{first},v{second},")),
            }]);
        }
        File { name: "traits.csv".into(), lines, separator: "", has_others: people != [LEAVER] }
    }

    pub fn file(&mut self) -> File {
        let choice = self.0.random_range(0..8);
        let people = match choice {
            0 | 1 => self.people(17, 0.7),
            2 => self.people(3, 0.5),
            _ => self.people(1, 0.3),
        };
        match choice {
            0 | 3 => self.vcf(&people),
            2 if self.0.random_bool(0.5) => self.vcf(&people),
            1 | 2 | 4 => self.table(&people),
            _ => self.array(&people),
        }
    }
}

pub struct Twin {
    pub rig: Rig,
    pub store: Store,
    has_leaver: bool,
}

impl Twin {
    pub fn new(rig: Rig, has_leaver: bool, has_merged: &Arc<AtomicBool>) -> Self {
        let has_merged = has_merged.clone();
        let mut options = OpenOptions::default();
        options.progress = Some(Arc::new(move |progress| {
            has_merged.fetch_or(progress.stage == Stage::Merging, Ordering::Relaxed);
        }));
        Self { store: Store::open(rig.folder(), &options).unwrap(), rig, has_leaver }
    }

    pub fn load(&self, file: &File, options: &FileOptions) {
        let Some(text) = file.text(self.has_leaver) else { return };
        let path = self.rig.file(&file.name);
        std::fs::write(&path, text).unwrap();
        self.store.load_files([path], options).unwrap();
    }

    /// All that a command prints, without the names of this twin's own files.
    pub fn printed(&self, command: &mut Command) -> String {
        let output = command.output().unwrap();
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(output.status.success(), "{text}");
        text.replace(self.rig.file("").to_str().unwrap(), "")
    }

    /// The answers, and each person's loads in their order.
    fn observe(&self) -> BTreeSet<String> {
        let mut seen = self.answers();
        for person in self.store.participant_loads().unwrap() {
            let loads = person.loads.iter().map(|load| (load.kind, &load.builds, load.calls));
            seen.insert(format!(
                "{} {} {:?}",
                person.id,
                person.consent,
                loads.collect::<Vec<_>>()
            ));
        }
        seen
    }

    /// Every answer, warning and error, and the fields. It leaves out the counts of entries and
    /// segments, which the random deal changes, and the audit log, which says that someone left.
    pub fn answers(&self) -> BTreeSet<String> {
        let store = &self.store;
        let mut seen = BTreeSet::new();
        for query in &*QUERIES {
            seen.insert(format!("{query}: {:?}", store.query(query, &QueryOptions::default())));
        }
        seen.insert(format!("fields: {:?}", store.fields()));
        seen.extend(FIELDS.map(|field| format!("{field}: {:?}", store.field_values(field))));
        let region = "5:1-9000";
        seen.insert(self.printed(self.rig.ace("variants").args(["--regions", region])));
        let [vcf, traits] = ["out.vcf", "out.csv"].map(|name| self.rig.file(name));
        let mut export = self.rig.ace("export");
        export.arg("--vcf").arg(&vcf).arg("--traits").arg(&traits).args(["--regions", region]);
        seen.insert(self.printed(&mut export));
        seen.extend([vcf, traits].map(|file| std::fs::read_to_string(file).unwrap()));
        let info = store.info().unwrap();
        seen.insert(format!("{} {} {}", info.participants, info.calls, info.unscrubbed));
        seen
    }
}

/// Gives both twins a random history, and then withdraws the leaver. Returns what differs, and
/// whether the leaver had packed entries.
fn differences(seed: u64, no_scrub: bool, has_merged: &Arc<AtomicBool>) -> (Vec<String>, bool) {
    let mut author = Author(StdRng::seed_from_u64(seed));
    let segment_size = [2, 4, 20, 0][seed as usize % 4];
    let twins = [true, false].map(|has_leaver| {
        Twin::new(Rig::with_segment_size(Place::Embedded, segment_size), has_leaver, has_merged)
    });
    let own = [LEAVER.to_owned()];
    let mut files = vec![author.vcf(&own), author.table(&own)];
    files.extend((0..10).map(|_| author.file()));
    files.shuffle(&mut author.0);
    for file in &files {
        let mut options = FileOptions::default();
        let modes = [IfLoaded::Append, IfLoaded::Append, IfLoaded::Replace];
        options.load.if_loaded = *modes.choose(&mut author.0).unwrap();
        options.load.no_scrub = author.0.random_bool(0.2);
        twins.iter().for_each(|twin| twin.load(file, &options));
    }
    let was_packed = Needles::of(&twins[0].store, LEAVER).packed_entries() > 0;
    let mut options = WithdrawOptions::default();
    options.no_scrub = no_scrub;
    assert_eq!(twins[0].store.withdraw(own, &options).unwrap().withdrawn, [LEAVER]);
    // A withdrawal also scrubs what replacements have left.
    twins[1].store.scrub(&ScrubOptions::default()).unwrap();
    assert_whole(&twins[0].store);
    let [held, never_held] = twins.each_ref().map(Twin::observe);
    (held.symmetric_difference(&never_held).cloned().collect(), was_packed)
}

/// `PROPTEST_CASES` asks for more histories.
#[test]
fn store_that_lost_a_person_answers_as_one_that_never_had_them() {
    let cases = std::env::var("PROPTEST_CASES").map_or(12, |text| text.parse().unwrap());
    let has_merged = Arc::default();
    let mut packed = 0;
    for seed in 0..cases {
        let (differences, was_packed) = differences(seed, false, &has_merged);
        assert_eq!(differences, [""; 0], "seed {seed}");
        packed += u64::from(was_packed);
    }
    assert!(packed > cases / 4, "only {packed} histories had the leaver in a packed segment");
    assert!(has_merged.load(Ordering::Relaxed), "no history had a merge");
}

#[test]
fn without_the_scrub_the_questions_do_tell_them_apart() {
    let (differences, _) = differences(2, true, &Arc::default());
    // The leaver's own value takes the place of a suggestion.
    assert!(differences.iter().any(|line| line.starts_with("diagnosis=rar:")), "{differences:?}");
}
