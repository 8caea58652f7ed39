//! The many names of a genome's assemblies.

use super::values::Malformed;
use crate::access::analysts::Assembly;
use crate::error::excerpt;
use crate::genomics::model::build::Build;

/// Beside those that a [`Build`] parses from. Each is in lower case, with only letters and digits.
const NAMES: [(Build, &[&str]); 3] = [
    (Build::Ncbi36, &["grch36"]),
    (Build::Grch37, &["ncbi37", "hs37", "hs37d5", "grch37lite", "g1kv37", "humang1kv37"]),
    (Build::Grch38, &["hs38", "hs38dh", "hs38d1"]),
];

/// How the names of assemblies start that no store can hold.
const OTHERS: [&str; 9] = ["t2t", "chm13", "hs1", "hg16", "hg17", "ncbi34", "ncbi35", "gcf", "gca"];

/// A name that is not known is refused, since a no would be a guess.
pub(super) fn named(id: &str) -> Result<Assembly, Malformed> {
    let lower = id.to_ascii_lowercase();
    // As in `refseq:GCF_000001405.25` and `GRCh37/hg19`.
    let names = lower.rsplit(':').next().unwrap_or_default().split('/');
    let mut found: Vec<_> = names.map(by_name).collect();
    found.dedup();
    match found[..] {
        [Some(assembly)] => Ok(assembly),
        _ => Err(format!(
            "the assembly \"{}\" is not known; write NCBI36, GRCh37 or GRCh38",
            excerpt(id)
        )),
    }
}

fn by_name(name: &str) -> Option<Assembly> {
    let name = name.trim();
    if let Some((accession @ ("gcf_000001405" | "gca_000001405"), version)) =
        name.split_at_checked("gcf_000001405".len())
    {
        return Some(match (&accession[..3], version.strip_prefix('.')?.parse::<u32>().ok()?) {
            ("gcf", ..12) => Assembly::Other,
            ("gcf", 12) => Assembly::Of(Build::Ncbi36),
            ("gcf", ..=25) | ("gca", ..=14) => Assembly::Of(Build::Grch37),
            _ => Assembly::Of(Build::Grch38),
        });
    }
    // A patch, as in GRCh37.p13, moves no position.
    let is_patch = |(_, patch): &(&str, &str)| patch.parse::<u8>().is_ok();
    let unpatched = name.rsplit_once(['p', '.']).filter(is_patch).map_or(name, |(name, _)| name);
    let plain: String = unpatched.chars().filter(char::is_ascii_alphanumeric).collect();
    let listed = NAMES.iter().find(|(_, names)| names.contains(&plain.as_str()));
    match plain.parse().ok().or(listed.map(|&(build, _)| build)) {
        Some(build) => Some(Assembly::Of(build)),
        None => OTHERS.iter().any(|other| plain.starts_with(other)).then_some(Assembly::Other),
    }
}
