//! Beacon's filters, and the queries that they stand for.

use std::fmt;

use serde_json::Value;

use super::values::{Malformed, text};
use crate::access::analysts::Cohort;
use crate::error::excerpt;
use crate::genomics::model::quantity;
use crate::genomics::stored::sex::{SEX_FIELDS, Sex};

/// Longer ones first, so that `>=` is not read as `>`.
const OPERATORS: [&str; 7] = [">=", "<=", "!=", "=", "<", ">", "!"];

const SEXES: [Sex; 3] = [Sex::Female, Sex::Male, Sex::Unknown];

/// Stands for any text in a value.
const WILDCARD: char = '%';

/// The NCI Thesaurus's terms for sex, which Beacon's model prescribes.
pub(super) fn sex_term(sex: Sex) -> &'static str {
    match sex {
        Sex::Female => "NCIT:C16576",
        Sex::Male => "NCIT:C20197",
        Sex::Unknown => "NCIT:C17998",
    }
}

fn sex_of(term: &str) -> Option<Sex> {
    let term = term.replace('_', ":");
    SEXES.into_iter().find(|&sex| sex_term(sex).eq_ignore_ascii_case(&term))
}

/// The fields, and the Thesaurus's own term for them.
fn is_sex_field(name: &str) -> bool {
    let name = name.to_ascii_lowercase().replace('_', ":");
    SEX_FIELDS.contains(&name.as_str()) || name == "ncit:c28421"
}

/// What Beacon's schema lets a filter have. The last three change nothing here: every field is a
/// person's, and no term has descendants.
const KEYS: [&str; 6] =
    ["id", "operator", "value", "scope", "includeDescendantTerms", "similarity"];

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Filter {
    Sex(Sex),
    /// As `!` on a field, it takes only those whose sex is known.
    OtherSex(Sex),
    Field {
        name: String,
        operator: &'static str,
        value: String,
    },
}

impl Filter {
    /// From a text, or from an object with an `id` and perhaps an `operator` and a `value`.
    pub(super) fn parse(filter: &Value) -> Result<Self, Malformed> {
        let Some(object) = filter.as_object() else {
            return Self::from_text(&text("a filter", filter)?);
        };
        if let Some(key) = object.keys().find(|key| !KEYS.contains(&key.as_str())) {
            return Err(format!(
                "a filter has an id, an operator and a value, and no \"{}\"",
                excerpt(key)
            ));
        }
        let id = text("a filter's id", &filter["id"])?;
        let operator = match &filter["operator"] {
            Value::Null if filter["value"].is_null() => return Self::from_text(&id),
            Value::Null => "=".into(),
            operator => text("a filter's operator", operator)?,
        };
        let known = OPERATORS.into_iter().find(|known| *known == operator);
        let operator = known.ok_or("a filter's operator is one of = ! < <= > >=")?;
        Self::field(&id, operator, &text("a filter's value", &filter["value"])?)
    }

    /// A term for sex, `field:value`, `field>value`, `field:>value`, or a field alone.
    fn from_text(text: &str) -> Result<Self, Malformed> {
        if let Some(sex) = sex_of(text) {
            return Ok(Self::Sex(sex));
        }
        let comparison = text.find(['=', '<', '>', '!']).and_then(|at| {
            let (name, rest) = text.split_at(at);
            let operator = OPERATORS.into_iter().find(|operator| rest.starts_with(operator))?;
            Some((name.strip_suffix(':').unwrap_or(name), operator, &rest[operator.len()..]))
        });
        match (comparison, text.split_once(':')) {
            (Some((name, operator, value)), _) => Self::field(name, operator, value),
            (None, Some((name, value))) => Self::field(name, "=", value),
            (None, None) => Self::field(text, "=", "%"),
        }
    }

    fn field(name: &str, operator: &'static str, value: &str) -> Result<Self, Malformed> {
        let operator = if operator == "!" { "!=" } else { operator };
        let name = name.trim();
        let value = value.trim();
        match (sex_of(value).filter(|_| is_sex_field(name)), operator) {
            (Some(sex), "=") => return Ok(Self::Sex(sex)),
            (Some(sex), "!=") => return Ok(Self::OtherSex(sex)),
            _ => {}
        }
        if name.is_empty() || value.is_empty() {
            return Err("a filter needs a field and a value, as in gender=female or age>50".into());
        }
        if value.trim_matches(WILDCARD).contains(WILDCARD)
            || value.starts_with(WILDCARD) && !value.ends_with(WILDCARD)
        {
            let value = excerpt(value);
            return Err(format!("in \"{value}\", % may only stand at the end, or at both ends"));
        }
        Ok(Self::Field { name: name.into(), operator, value: value.into() })
    }
}

impl fmt::Display for Filter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Sex(sex) => f.write_str(sex_term(*sex)),
            Self::OtherSex(sex) => write!(f, "sex!={}", sex_term(*sex)),
            Self::Field { name, operator, value } => write!(f, "{name}{operator}{value}"),
        }
    }
}

/// The people who pass all of `filters`.
pub(super) fn cohort(filters: &[Filter]) -> Cohort {
    let mut sexes = SEXES.to_vec();
    let mut terms = Vec::new();
    for filter in filters {
        match filter {
            Filter::Sex(sex) => sexes.retain(|own| own == sex),
            Filter::OtherSex(sex) => sexes.retain(|own| own != sex && *own != Sex::Unknown),
            Filter::Field { name, operator, value } => terms.push(term(name, operator, value)),
        }
    }
    let sexes = (sexes != SEXES).then_some(sexes);
    Cohort { query: (!terms.is_empty()).then(|| terms.join(" AND ")), sexes }
}

/// Names and values are quoted, so that no filter can add an operator of its own.
fn term(name: &str, operator: &str, value: &str) -> String {
    let quoted = |text: &str| format!("\"{}\"", text.replace('"', "\"\""));
    let name = quoted(name);
    let loosely = match value.trim_end_matches(WILDCARD) {
        // P70Y is 70 too.
        age if age == value && quantity::age(&age.to_ascii_lowercase()).is_some() => {
            Some(format!("({name}>={age} AND {name}<={age})"))
        }
        whole if whole == value => None,
        "" => Some(format!("{name}=*")),
        part if part.starts_with(WILDCARD) => {
            Some(format!("{name} contains {}", quoted(part.trim_start_matches(WILDCARD))))
        }
        start => Some(format!("{name} starts {}", quoted(start))),
    };
    match (operator, loosely) {
        ("=", Some(term)) => term,
        ("!=", Some(term)) => format!("{name}=* AND NOT {term}"),
        _ => format!("{name}{operator}{}", quoted(value)),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn each_spelling_of_a_filter_gives_its_query() {
        for (filter, query) in [
            (json!("pop:FIN"), r#""pop"="FIN""#),
            (json!("age:>=50"), r#""age">="50""#),
            (json!("seen<2021-01-01"), r#""seen"<"2021-01-01""#),
            (json!("smoker"), r#""smoker"=*"#),
            (json!("hpo=HP:0001250"), r#""hpo"="HP:0001250""#),
            (json!({ "id": "icd10", "value": "E11%" }), r#""icd10" starts "E11""#),
            (json!({ "id": "a=b", "operator": "!", "value": 1 }), r#""a=b"!="1""#),
            (json!("a!b%"), r#""a"=* AND NOT "a" starts "b""#),
            (json!(r#"a=b" OR "c"#), r#""a"="b"" OR ""c""#),
        ] {
            assert_eq!(cohort(&[Filter::parse(&filter).unwrap()]).query.unwrap(), query);
        }
        assert_eq!(Filter::parse(&json!({ "id": "NCIT:C20197" })), Ok(Filter::Sex(Sex::Male)));
        for filter in
            [json!("=x"), json!("a>"), json!("a=%b"), json!({ "id": "a", "operator": "~" })]
        {
            assert!(Filter::parse(&filter).is_err(), "{filter}");
        }
    }
}
