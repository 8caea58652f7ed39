//! Tells a file's genome build from four kinds of evidence.

use super::{Findings, Row};
use crate::genomics::model::build::Build;
use crate::genomics::model::names;

/// The order of every triple in this file.
const BUILDS: [Build; 3] = [Build::Ncbi36, Build::Grch37, Build::Grch38];

/// Markers that are on most arrays, with their chromosome and positions.
const LANDMARKS: [(&str, &str, [u64; 3]); 7] = [
    ("rs3094315", "1", [742_429, 752_566, 817_186]),
    ("rs1801133", "1", [11_778_965, 11_856_378, 11_796_321]),
    ("rs4988235", "2", [136_325_116, 136_608_646, 135_851_076]),
    ("rs1800497", "11", [112_776_038, 113_270_828, 113_400_106]),
    ("rs429358", "19", [50_103_781, 45_411_941, 44_908_684]),
    ("rs7412", "19", [50_103_919, 45_412_079, 44_908_822]),
    ("rs4680", "22", [18_331_271, 19_951_271, 19_963_748]),
];

/// A bit for the remainder of each landmark's position, when that is divided by 1,024.
const LANDMARK_BITS: [u64; 16] = {
    let mut words = [0; 16];
    let mut nth = 0;
    while nth < 3 * LANDMARKS.len() {
        let position = LANDMARKS[nth / 3].2[nth % 3];
        words[(position >> 6) as usize % 16] |= 1 << (position % 64);
        nth += 1;
    }
    words
};

const LENGTHS: [(&str, [u64; 3]); 24] = [
    ("1", [247_249_719, 249_250_621, 248_956_422]),
    ("2", [242_951_149, 243_199_373, 242_193_529]),
    ("3", [199_501_827, 198_022_430, 198_295_559]),
    ("4", [191_273_063, 191_154_276, 190_214_555]),
    ("5", [180_857_866, 180_915_260, 181_538_259]),
    ("6", [170_899_992, 171_115_067, 170_805_979]),
    ("7", [158_821_424, 159_138_663, 159_345_973]),
    ("8", [146_274_826, 146_364_022, 145_138_636]),
    ("9", [140_273_252, 141_213_431, 138_394_717]),
    ("10", [135_374_737, 135_534_747, 133_797_422]),
    ("11", [134_452_384, 135_006_516, 135_086_622]),
    ("12", [132_349_534, 133_851_895, 133_275_309]),
    ("13", [114_142_980, 115_169_878, 114_364_328]),
    ("14", [106_368_585, 107_349_540, 107_043_718]),
    ("15", [100_338_915, 102_531_392, 101_991_189]),
    ("16", [88_827_254, 90_354_753, 90_338_345]),
    ("17", [78_774_742, 81_195_210, 83_257_441]),
    ("18", [76_117_153, 78_077_248, 80_373_285]),
    ("19", [63_811_651, 59_128_983, 58_617_616]),
    ("20", [62_435_964, 63_025_520, 64_444_167]),
    ("21", [46_944_323, 48_129_895, 46_709_983]),
    ("22", [49_691_432, 51_304_566, 50_818_468]),
    ("X", [154_913_754, 155_270_560, 156_040_895]),
    ("Y", [57_772_954, 59_373_566, 57_227_415]),
];

const NAMES: [&[&str]; 3] = [
    &["build36", "ncbi36", "b36", "hg18", "assembly18"],
    &["build37", "grch37", "ncbi37", "b37", "hg19", "hs37", "g1kv37", "assembly19"],
    &["build38", "grch38", "b38", "hg38", "hs38", "assembly38"],
];

/// No header names its build this far into a line.
const SEARCHED_CHARACTERS: usize = 1000;

/// The length of one of the 24 chromosomes. In an unknown build it is as long as in any.
pub(crate) fn chromosome_length(chromosome: &str, build: Build) -> Option<u64> {
    let (_, lengths) = LENGTHS.iter().find(|(name, _)| *name == chromosome)?;
    let place = BUILDS.iter().position(|&known| known == build);
    place.map_or(lengths.iter().max(), |place| lengths.get(place)).copied()
}

#[derive(Default)]
pub(super) struct Vote {
    /// A landmark votes once, however often a file repeats it.
    landmarks: [Option<usize>; LANDMARKS.len()],
    lengths: [usize; 3],
    accessions: [usize; 3],
    words: [usize; 3],
}

impl Vote {
    #[inline]
    pub(super) fn see_row(&mut self, row: &Row) {
        // It is asked of every row, and nearly all are told from a landmark by one bit.
        let word = LANDMARK_BITS[(row.position >> 6) as usize % LANDMARK_BITS.len()];
        if word >> (row.position % 64) & 1 == 1 {
            self.see_possible_landmark(row);
        }
    }

    fn see_possible_landmark(&mut self, row: &Row) {
        for (vote, (marker, chromosome, positions)) in self.landmarks.iter_mut().zip(&LANDMARKS) {
            if let Some(build) = positions.iter().position(|&position| position == row.position)
                && row.chromosome == *chromosome
                && row.markers.split(',').any(|name| name == *marker)
            {
                *vote = Some(build);
            }
        }
    }

    pub(super) fn see_contig(&mut self, chromosome: &str, length: u64) {
        if let Some((_, lengths)) = LENGTHS.iter().find(|(name, _)| *name == chromosome)
            && let Some(build) = lengths.iter().position(|&known| known == length)
        {
            self.lengths[build] += 1;
        }
    }

    pub(super) fn see_contig_name(&mut self, name: &str) {
        if let Some((_, Some(build))) = names::accession(name)
            && let Some(at) = BUILDS.iter().position(|&known| known == build)
        {
            self.accessions[at] += 1;
        }
    }

    pub(super) fn see_words(&mut self, line: &str) {
        let line: String = line.chars().take(SEARCHED_CHARACTERS).collect();
        let line = line.to_ascii_lowercase();
        let words: Vec<_> = line
            .split(|character: char| !character.is_ascii_alphanumeric())
            .filter(|word| !word.is_empty())
            .collect();
        for (votes, names) in self.words.iter_mut().zip(NAMES) {
            let is_named = (0..words.len()).any(|at| {
                let next = words.get(at + 1).copied().unwrap_or_default();
                names.iter().any(|name| spells(name, words[at], next))
            });
            *votes += usize::from(is_named);
        }
    }

    /// Takes the build from the strongest evidence that has a winner, and warns of dissent.
    pub(super) fn conclude(&self, findings: &mut Findings) {
        let markers = [0, 1, 2]
            .map(|build| self.landmarks.iter().filter(|vote| **vote == Some(build)).count());
        let evidence = [
            ("marker positions", markers),
            ("contig lengths", self.lengths),
            ("contig names", self.accessions),
            ("the header's words", self.words),
        ];
        findings.build =
            evidence.iter().find_map(|(_, votes)| winner(votes)).unwrap_or(Build::Unknown);

        let mut claims = Vec::new();
        let mut has_dissent = false;
        for (kind, votes) in evidence {
            let named: Vec<_> = (0..3).filter(|&at| votes[at] > 0).map(|at| BUILDS[at]).collect();
            has_dissent |= named.iter().any(|&build| build != findings.build);
            if !named.is_empty() {
                let named: Vec<_> = named.iter().map(Build::to_string).collect();
                claims.push(format!("{kind} say build {}", named.join(" and ")));
            }
        }
        if has_dissent {
            let warning =
                format!("{}; the build is taken as {}", claims.join(", but "), findings.build);
            findings.warnings.push(warning);
        }
    }
}

/// Whether `name` is spelt by two words (`build 37`), or by one with a suffix (`hs37d5`).
fn spells(name: &str, word: &str, next: &str) -> bool {
    // Three characters turn up by chance at the start of a checksum.
    let allows = |suffix: &str| {
        suffix.is_empty()
            || name.len() > 3 && suffix.starts_with(|first: char| first.is_ascii_alphabetic())
    };
    word.strip_prefix(name).is_some_and(allows)
        || word.len() > 1 && name.strip_prefix(word) == Some(next)
}

fn winner(votes: &[usize; 3]) -> Option<Build> {
    let beats_the_others =
        |&at: &usize| (0..3).all(|other| other == at || votes[other] < votes[at]);
    (0..3).find(beats_the_others).map(|at| BUILDS[at])
}
