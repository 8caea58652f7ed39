//! What the parameters of `g_variants` ask for. Beacon counts positions from 0 and leaves a range's
//! end out, while the store counts from 1 and includes it.

use serde_json::{Map, Value};

use super::assembly;
use super::values::Malformed;
use crate::access::analysts::{Assembly, VariantQuestion};
use crate::genomics::answer::carried::{Place, VariantPattern};
use crate::genomics::model::names::MT_HG19;
use crate::genomics::model::{Region, names};

/// Beyond the end of any chromosome, and small enough for any arithmetic.
const LAST_POSITION: u64 = u32::MAX as u64 - 1;

pub(super) fn question(parameters: &Map<String, Value>) -> Result<VariantQuestion, Malformed> {
    let text = |name| parameters.get(name).and_then(Value::as_str);
    let position = |name| match parameters.get(name).and_then(Value::as_array).map(Vec::as_slice) {
        None => Ok(None),
        Some([one]) => Ok(one.as_u64()),
        Some(_) => Err(format!("{name} takes one position; this beacon has no bracket queries")),
    };
    let sequence = text("referenceName").map(|name| match name.split_once(':') {
        Some((prefix, accession)) if prefix.eq_ignore_ascii_case("refseq") => accession,
        _ => name,
    });
    // hg19 has a mitochondrion of its own, with other coordinates than GRCh37's MT.
    let is_hg19 = text("assemblyId").is_some_and(|id| id.eq_ignore_ascii_case("hg19"));
    let is_chr_m = |name: &str| ["chrM", "M"].iter().any(|own| own.eq_ignore_ascii_case(name));
    let sequence = sequence.map(|name| if is_hg19 && is_chr_m(name) { MT_HG19 } else { name });
    let place = match (text("geneId"), sequence, position("start")?, position("end")?) {
        (Some(gene), None, None, None) => Place::Gene(gene.to_owned()),
        (Some(_), ..) => return Err("give geneId, or referenceName and start, but not both".into()),
        (None, Some(sequence), Some(start), end) => place(sequence, start, end)?,
        _ => return Err("give referenceName and start, with end for a range, or geneId".into()),
    };
    // Clients that do not know the reference send one N.
    let mut reference = text("referenceBases").filter(|bases| !bases.eq_ignore_ascii_case("N"));
    let mut alternate = text("alternateBases");
    // A form leaves both blank, or has a type in their place. One blank alone is a side of an indel.
    let alleles = [reference, alternate];
    if alleles.iter().flatten().all(|allele| allele.is_empty())
        && (alleles == [Some(""); 2] || text("variantType").is_some())
    {
        (reference, alternate) = (None, None);
    }
    let pattern = VariantPattern {
        place,
        reference: bases("referenceBases", reference)?,
        alternate: bases("alternateBases", alternate)?,
        kind: text("variantType").map(kind).transpose()?,
    };
    Ok(VariantQuestion { assembly: assembly(text("assemblyId"), sequence)?, pattern })
}

fn place(sequence: &str, start: u64, end: Option<u64>) -> Result<Place, Malformed> {
    let chromosome = names::chromosome(sequence).into_owned();
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "._".contains(c);
    if chromosome.is_empty() || !chromosome.chars().all(is_plain) {
        return Err("referenceName is a chromosome, such as 15, chr15 or NC_000015.9".into());
    }
    let first = start.min(LAST_POSITION - 1) + 1;
    match end {
        None => Ok(Place::Start { chromosome, position: first }),
        Some(end) if end > start => {
            Ok(Place::Region(Region::new(&chromosome, first, end.min(LAST_POSITION))))
        }
        Some(_) => Err("end must be greater than start, since the range leaves it out".into()),
    }
}

/// A symbolic allele can have any word, so only what cannot be one is refused.
fn kind(text: &str) -> Result<String, Malformed> {
    match text.to_ascii_uppercase().as_str() {
        "DELETION" => Ok("DEL".into()),
        "INSERTION" => Ok("INS".into()),
        "DUPLICATION" => Ok("DUP".into()),
        word if word.contains(':') => {
            Err("variantType is one word, such as SNP, INS, DEL or DUP, and no ontology term"
                .into())
        }
        word => Ok(word.into()),
    }
}

fn bases(name: &str, bases: Option<&str>) -> Result<Option<String>, Malformed> {
    let bases = bases.map(str::to_ascii_uppercase);
    if bases.iter().any(|bases| bases.is_empty() || !bases.chars().all(|c| "ACGTN".contains(c))) {
        return Err(format!(
            "{name} takes A, C, G, T and N; write an indel as a VCF does, with the base before it"
        ));
    }
    Ok(bases)
}

/// From `assemblyId`, and from the version of a RefSeq accession.
fn assembly(id: Option<&str>, sequence: Option<&str>) -> Result<Assembly, Malformed> {
    let named = id.map(assembly::named).transpose()?;
    let versioned = sequence.filter(|name| name.contains('.')).and_then(names::accession);
    // All builds share the mitochondrion's accession.
    let implied = versioned
        .filter(|(name, _)| !name.starts_with("MT"))
        .map(|(_, build)| build.map_or(Assembly::Other, Assembly::Of));
    if named.zip(implied).is_some_and(|(named, implied)| named != implied) {
        return Err("referenceName is a sequence of another assembly than assemblyId".into());
    }
    Ok(named.or(implied).unwrap_or(Assembly::Unstated))
}

#[cfg(test)]
mod tests {
    use super::super::request::Request;
    use super::*;
    use crate::genomics::model::build::Build;

    fn asked(query: &str) -> Result<VariantQuestion, Malformed> {
        question(&Request::parse(query, b"")?.parameters)
    }

    #[test]
    fn positions_count_from_0_and_a_range_leaves_its_end_out() {
        for name in ["15", "chr15", "NC_000015.9", "refseq:NC_000015.9"] {
            let place = asked(&format!("referenceName={name}&start=0")).unwrap().pattern.place;
            assert_eq!(place, Place::Start { chromosome: "15".into(), position: 1 });
        }
        let place = asked("referenceName=15&start=10&end=20").unwrap().pattern.place;
        assert_eq!(place, Place::Region(Region::new("15", 11, 20)));
    }

    #[test]
    fn the_assembly_comes_from_its_id_or_from_the_accession() {
        for (query, assembly) in [
            ("referenceName=1", Assembly::Unstated),
            ("referenceName=NC_012920.1", Assembly::Unstated),
            ("referenceName=1&assemblyId=GRCh37.p13", Assembly::Of(Build::Grch37)),
            ("referenceName=NC_000001.11", Assembly::Of(Build::Grch38)),
            ("referenceName=NC_000001.10&assemblyId=hg19", Assembly::Of(Build::Grch37)),
            ("referenceName=NC_000001.99", Assembly::Other),
            ("referenceName=1&assemblyId=T2T-CHM13v2.0", Assembly::Other),
        ] {
            assert_eq!(asked(&format!("{query}&start=5")).unwrap().assembly, assembly, "{query}");
        }
    }

    #[test]
    fn a_question_that_is_unclear_is_refused() {
        for query in [
            "",
            "referenceName=1",
            "start=5",
            "referenceName=1&start=5&end=5",
            "referenceName=1&start=5,9&end=20,30",
            "referenceName=1&start=5&geneId=BRCA1",
            "referenceName=1+OR+2&start=5",
            "referenceName=1&start=5&alternateBases=-",
            "referenceName=NC_000001.11&start=5&assemblyId=GRCh37",
        ] {
            assert!(asked(query).is_err(), "{query}");
        }
    }
}
