//! Queries as trees: their text, and whom they match, worked out with no help from the engine.

use rand::RngExt;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;

/// A call's two alleles. `.` is a missing one.
pub type Call<'a> = [&'a str; 2];

/// What is known of one person.
pub trait Facts {
    fn calls(&self, site: &Site) -> Vec<Call<'_>>;
    fn values(&self, field: &str) -> Vec<&str>;
}

#[derive(Clone, Debug)]
pub struct Site {
    /// Its place in the list of sites.
    pub number: usize,
    pub id: String,
    pub chromosome: String,
    pub position: u64,
    /// REF first.
    pub alleles: Vec<String>,
}

#[derive(Clone, Debug)]
pub enum Test {
    Is(String, String),
    Has(String),
    Heterozygous(String),
    Called,
}

#[derive(Clone, Debug)]
pub enum Query {
    Genotype {
        text: String,
        site: Site,
        test: Test,
        unequal: bool,
    },
    /// A value of `None` is `*`.
    Trait {
        field: String,
        value: Option<String>,
        unequal: bool,
    },
    Not(Box<Query>),
    And(Vec<Query>),
    Or(Vec<Query>),
}

impl Test {
    fn passes(&self, [a, b]: Call<'_>) -> bool {
        let full = a != "." && b != ".";
        match self {
            Self::Is(x, y) => (a == x && b == y) || (a == y && b == x),
            Self::Has(x) => a == x || b == x,
            Self::Heterozygous(x) => full && (a == x) != (b == x),
            Self::Called => full,
        }
    }
}

impl Query {
    pub fn matches(&self, person: &impl Facts) -> bool {
        match self {
            Self::Genotype { site, test, unequal, .. } => {
                let calls = person.calls(site);
                let any = |test: &Test| calls.iter().any(|&call| test.passes(call));
                if *unequal { any(&Test::Called) && !any(test) } else { any(test) }
            }
            Self::Trait { field, value, unequal } => {
                let values = person.values(field);
                let has = value.as_ref().is_none_or(|value| values.contains(&value.as_str()));
                !values.is_empty() && has != *unequal
            }
            Self::Not(part) => !part.matches(person),
            Self::And(parts) => parts.iter().all(|part| part.matches(person)),
            Self::Or(parts) => parts.iter().any(|part| part.matches(person)),
        }
    }

    /// The text, with only the parentheses that precedence needs.
    pub fn text(&self) -> String {
        let inner = |part: &Self| match (self, part) {
            (Self::Not(_), Self::And(_)) | (Self::Not(_) | Self::And(_), Self::Or(_)) => {
                format!("({})", part.text())
            }
            _ => part.text(),
        };
        match self {
            Self::Genotype { text, .. } => text.clone(),
            Self::Trait { field, value, unequal } => {
                format!("{field}{}{}", relation(*unequal), value.as_deref().unwrap_or("*"))
            }
            Self::Not(part) => format!("NOT {}", inner(part)),
            Self::And(parts) => parts.iter().map(inner).collect::<Vec<_>>().join(" AND "),
            Self::Or(parts) => parts.iter().map(inner).collect::<Vec<_>>().join(" or "),
        }
    }

    /// A tree of at most `depth` levels of operators over terms from `term`.
    pub fn random(rng: &mut StdRng, depth: u32, term: &impl Fn(&mut StdRng) -> Self) -> Self {
        let parts = |rng: &mut StdRng| {
            (0..rng.random_range(2..4)).map(|_| Self::random(rng, depth - 1, term)).collect()
        };
        match if depth == 0 { 0 } else { rng.random_range(0..6) } {
            0..3 => term(rng),
            3 => Self::Not(Self::random(rng, depth - 1, term).into()),
            4 => Self::And(parts(rng)),
            _ => Self::Or(parts(rng)),
        }
    }

    pub fn random_trait(rng: &mut StdRng, field: &str, values: &[&str]) -> Self {
        let value = values.choose(rng).map(ToString::to_string).filter(|_| rng.random_bool(0.9));
        let unequal = value.is_some() && rng.random_bool(0.3);
        Self::Trait { field: field.into(), value, unequal }
    }

    /// A term of any form that can reach `site`.
    pub fn random_genotype(rng: &mut StdRng, site: &Site) -> Self {
        let Site { id, chromosome, position, alleles, .. } = site;
        let symbolic = alleles[1].starts_with('<');
        let (text, test, unequal);
        if !symbolic && rng.random_bool(0.25) {
            let alternate = alleles[1..].choose(rng).unwrap().clone();
            let name = format!("{chromosome}-{position}-{}-{alternate}", alleles[0]);
            unequal = false;
            (text, test) = match rng.random_range(0..3) {
                0 => (name, Test::Has(alternate)),
                1 => (name + "=hom", Test::Is(alternate.clone(), alternate)),
                _ => (name + "=het", Test::Heterozygous(alternate)),
            };
        } else {
            let name = match rng.random_range(0..5) {
                0 if !symbolic && alleles[0].len() == 1 => format!("{chromosome}:{position}"),
                1 if !symbolic && alleles[0].len() == 1 => format!("chr{chromosome}:{position}"),
                2 => id.to_uppercase(),
                _ => id.clone(),
            };
            let [a, b] = [(); 2].map(|()| alleles.choose(rng).unwrap().clone());
            let form = rng.random_range(0..8);
            unequal = form == 0;
            (text, test) = match form {
                0..5 => (name + relation(unequal) + &spell(rng, &a, &b), Test::Is(a, b)),
                5..7 => (format!("{name} has {a}"), Test::Has(a)),
                _ => (name + "=*", Test::Called),
            };
        }
        Self::Genotype { text, site: site.clone(), test, unequal }
    }
}

fn relation(unequal: bool) -> &'static str {
    if unequal { "!=" } else { "=" }
}

fn spell(rng: &mut StdRng, a: &str, b: &str) -> String {
    let single_bases = a.len() == 1 && b.len() == 1;
    match rng.random_range(0..5) {
        0 if single_bases && a == b => a.into(),
        0 | 1 if single_bases => format!("{a}{b}"),
        2 => format!("{a}|{b}"),
        3 => format!("{a}/{b}").to_lowercase(),
        _ => format!("{a}/{b}"),
    }
}
