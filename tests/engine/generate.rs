//! Random keywords and input files, each with the facts that it states.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::ops::Range;

use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

use crate::common::query::Site;
use crate::model::{Fact, Kind};

/// The last two are what a catalogue's topics start with.
pub const KEYWORDS: [&str; 6] = ["", "smoker", "smokers", "Smoker", "F", "p"];

pub const FIELDS: [(&str, &[&str]); 2] =
    [("colour", &["blue", "brown", "green"]), ("condition", &["asthma", "gout"])];

/// The ID, position and alleles of each site, REF first. Two share a position.
const SITES: [(&str, u64, &[&str]); 6] = [
    ("rs9001", 1001, &["A", "G"]),
    ("rs9002", 1002, &["C", "G", "T"]),
    ("rs9003", 1003, &["T", "C"]),
    ("rs9004", 1003, &["TA", "T"]),
    ("rs9005", 1005, &["G", "GAA", "GA"]),
    ("rs9006", 1006, &["C", "A"]),
];

pub fn sites() -> Vec<Site> {
    let sites = SITES.into_iter().enumerate().map(|(number, (id, position, alleles))| Site {
        number,
        id: id.into(),
        chromosome: "7".into(),
        position,
        alleles: alleles.iter().map(ToString::to_string).collect(),
    });
    sites.collect()
}

/// IDs in the form that tells, in a file's name, whose it is.
pub fn people(numbers: Range<u32>) -> Vec<String> {
    numbers.map(|number| format!("hu{number:06X}")).collect()
}

/// The input of one load: files, or else plain keywords.
#[derive(Clone, Debug, Default)]
pub struct Data {
    /// Names and contents.
    pub files: Vec<(String, String)>,
    pub facts: BTreeMap<(String, Kind), Vec<Fact>>,
}

/// Adds random parts to a [`Data`].
pub struct Generator {
    pub rng: StdRng,
    data: Data,
}

/// Allele indexes, of which `None` is missing. A haploid call has one.
type Indexes = Vec<Option<usize>>;

impl Generator {
    pub fn new(seed: u64) -> Self {
        Self { rng: StdRng::seed_from_u64(seed), data: Data::default() }
    }

    pub fn finish(&mut self) -> Data {
        std::mem::take(&mut self.data)
    }

    /// Some of `ids`, in random order.
    pub fn pick(&mut self, ids: &[String], count: Range<usize>) -> Vec<String> {
        let count = self.rng.random_range(count);
        ids.sample(&mut self.rng, count).cloned().collect()
    }

    /// A few keywords each, now and then one twice.
    pub fn keywords(&mut self, ids: &[String]) -> &mut Self {
        for id in ids {
            for _ in 0..self.rng.random_range(1..5) {
                let keyword = KEYWORDS.choose(&mut self.rng).unwrap();
                self.state(id, Kind::Keywords, Fact::Keyword(keyword));
            }
        }
        self
    }

    /// A VCF of most sites, unsorted, with no-calls, half calls, haploid calls and split rows.
    pub fn vcf(&mut self, ids: &[String]) -> &mut Self {
        let mut rows = Vec::new();
        for number in self.some_sites() {
            let (marker, position, alleles) = SITES[number];
            let calls: Vec<_> = ids.iter().map(|id| self.call(id, number)).collect();
            let mut row = |alternates: &str, index: &dyn Fn(usize) -> usize| {
                let allele = |i: &Option<usize>| i.map_or(".".into(), |i| index(i).to_string());
                let cell = |call: &Indexes| call.iter().map(allele).collect::<Vec<_>>().join("/");
                let cells = calls.iter().map(cell).collect::<Vec<_>>().join("\t");
                let reference = alleles[0];
                rows.push(format!(
                    "7\t{position}\t{marker}\t{reference}\t{alternates}\t.\tPASS\t.\tGT\t{cells}\n"
                ));
            };
            if self.rng.random_bool(0.5) {
                row(&alleles[1..].join(","), &|index| index);
            } else {
                for (own, alternate) in alleles.iter().enumerate().skip(1) {
                    row(alternate, &|index| usize::from(index == own));
                }
            }
        }
        rows.shuffle(&mut self.rng);
        let columns = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT";
        let header = format!("##fileformat=VCFv4.2\n##reference=GRCh37\n{columns}");
        self.file("calls.vcf", format!("{header}\t{}\n{}", ids.join("\t"), rows.concat()))
    }

    /// A 23andMe file of the sites whose alleles are single bases.
    pub fn array(&mut self, id: &str) -> &mut Self {
        let mut text = "# build 37\n# rsid\tchromosome\tposition\tgenotype\n".to_owned();
        // A file with no call at all would be refused.
        text += "rs9000\t7\t1000\tAA\n";
        self.data.facts.entry((id.into(), Kind::Genotypes)).or_default();
        for number in self.some_sites() {
            let (marker, position, alleles) = SITES[number];
            if alleles.iter().all(|allele| allele.len() == 1) {
                let call = self.call(id, number);
                let letters: String = call.iter().map(|i| i.map_or("-", |i| alleles[i])).collect();
                writeln!(text, "{marker}\t7\t{position}\t{letters}").unwrap();
            }
        }
        self.file(&format!("{id}.txt"), text)
    }

    /// A table in which some people have two rows, and some cells are missing.
    pub fn table(&mut self, ids: &[String]) -> &mut Self {
        let mut text = format!("id,{},{}\n", FIELDS[0].0, FIELDS[1].0);
        for id in ids {
            for _ in 0..self.rng.random_range(1..3) {
                let missing = self.rng.random_range(0..5);
                text += id;
                for (column, (field, values)) in FIELDS.into_iter().enumerate() {
                    let mut value = "NA";
                    if column != missing {
                        value = values.choose(&mut self.rng).unwrap();
                        self.state(id, Kind::Traits, Fact::Trait(field, value));
                    }
                    write!(text, ",{value}").unwrap();
                }
                text += "\n";
            }
        }
        self.file("traits.csv", text)
    }

    fn some_sites(&mut self) -> Vec<usize> {
        let count = self.rng.random_range(SITES.len() - 2..=SITES.len());
        rand::seq::index::sample(&mut self.rng, SITES.len(), count).into_vec()
    }

    fn call(&mut self, id: &str, site: usize) -> Indexes {
        let alleles = SITES[site].2;
        let [a, b] = [(); 2].map(|()| Some(self.rng.random_range(0..alleles.len())));
        let call = match self.rng.random_range(0..12) {
            0 => vec![None, None],
            1 => vec![a, None],
            2 => vec![a],
            3..7 => vec![Some(0), Some(0)],
            _ => vec![a, b],
        };
        let pair = [call[0], call[call.len() - 1]].map(|i| i.map_or(".", |i| alleles[i]));
        self.state(id, Kind::Genotypes, Fact::Call(site, pair));
        call
    }

    fn state(&mut self, id: &str, kind: Kind, fact: Fact) {
        self.data.facts.entry((id.into(), kind)).or_default().push(fact);
    }

    fn file(&mut self, name: &str, text: String) -> &mut Self {
        self.data.files.push((format!("{}_{name}", self.data.files.len()), text));
        self
    }
}

/// A VCF of SNPs from A to G or T, with the markers `rs1`, `rs2` and so on. `call` takes a person's
/// place in `ids` and a site's number.
pub fn wide_vcf(
    ids: &[String],
    sites: usize,
    call: impl Fn(usize, usize) -> &'static str,
) -> String {
    let mut text = "##fileformat=VCFv4.2\n##reference=GRCh37\n".to_owned();
    text += "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t";
    text += &ids.join("\t");
    for site in 1..=sites {
        write!(text, "\n3\t{site}\trs{site}\tA\tG,T\t.\t.\t.\tGT").unwrap();
        for person in 0..ids.len() {
            text.push('\t');
            text += call(person, site);
        }
    }
    text + "\n"
}
