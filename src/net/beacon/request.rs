//! A Beacon request, from the query string of a GET or the body of a POST.

use std::ops::Range;

use serde_json::{Map, Value, json};

use super::filters::Filter;
use super::values::{Malformed, list, number, text};
use super::{API_VERSION, DATASET_ID};
use crate::access::users::Level;
use crate::error::excerpt;

const DEFAULT_PAGE: u64 = 10;

/// Also the size of a page whose `limit` is 0.
const LARGEST_PAGE: u64 = 10_000;

/// The key under which version 2.1 nests a variant's parameters.
const NESTED: &str = "g_variant";

/// Which result sets a reply of records lists.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Include {
    All,
    Hit,
    Miss,
    None,
}

const INCLUDES: [(&str, Include); 4] = [
    ("ALL", Include::All),
    ("HIT", Include::Hit),
    ("MISS", Include::Miss),
    ("NONE", Include::None),
];

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Request {
    pub(super) granularity: Level,
    pub(super) filters: Vec<Filter>,
    /// Those that describe a variant, with `start` and `end` as lists of numbers.
    pub(super) parameters: Map<String, Value>,
    /// Empty for all.
    datasets: Vec<String>,
    pub(super) include: Include,
    /// Asks for a reply of the right form, with no data in it.
    pub(super) is_test: bool,
    /// In pages.
    skip: u64,
    limit: Option<u64>,
}

impl Default for Request {
    fn default() -> Self {
        Self {
            granularity: Level::Boolean,
            filters: Vec::new(),
            parameters: Map::new(),
            datasets: Vec::new(),
            include: Include::Hit,
            is_test: false,
            skip: 0,
            limit: None,
        }
    }
}

impl Request {
    /// A POST may have both. Nothing that could narrow the question is passed over.
    pub(super) fn parse(query_string: &str, body: &[u8]) -> Result<Self, Malformed> {
        let mut request = Self::default();
        for pair in query_string.split('&') {
            let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
            request.set(&decoded(name)?, decoded(value)?.into())?;
        }
        let body = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body);
        if !body.trim_ascii().is_empty() {
            let body = serde_json::from_slice(body)
                .map_err(|error| format!("the body is no JSON: {error}"))?;
            request.set_all("the body", body)?;
        }
        Ok(request)
    }

    pub(super) fn asks_for_the_dataset(&self) -> bool {
        self.datasets.is_empty() || self.datasets.iter().any(|id| id == DATASET_ID)
    }

    /// The places of the asked page among all results.
    pub(super) fn page(&self) -> Range<usize> {
        let first_of =
            |page: u64| page.saturating_mul(self.limit()).try_into().unwrap_or(usize::MAX);
        first_of(self.skip)..first_of(self.skip.saturating_add(1))
    }

    /// Whether it names a page or a page's size.
    pub(super) fn is_paged(&self) -> bool {
        self.skip > 0 || self.limit.is_some()
    }

    fn limit(&self) -> u64 {
        self.limit.unwrap_or(DEFAULT_PAGE)
    }

    /// The request as it was understood: a reply's `receivedRequestSummary`.
    pub(super) fn summary(&self) -> Value {
        let include = INCLUDES.iter().find(|(_, include)| *include == self.include);
        let mut summary = json!({
            "apiVersion": API_VERSION,
            "requestedSchemas": [],
            "requestedGranularity": self.granularity.to_string(),
            "pagination": { "skip": self.skip, "limit": self.limit() },
            "filters": self.filters.iter().map(Filter::to_string).collect::<Value>(),
            "includeResultsetResponses": include.map(|(name, _)| name),
            "testMode": self.is_test,
        });
        if !self.parameters.is_empty() {
            summary["requestParameters"] = json!({ NESTED: self.parameters });
        }
        if !self.datasets.is_empty() {
            summary["requestParameters"]["datasets"] = json!({ "datasetIds": self.datasets });
        }
        summary
    }

    fn set_all(&mut self, name: &str, object: Value) -> Result<(), Malformed> {
        let Value::Object(members) = object else {
            return Err(format!("{name} must be a JSON object"));
        };
        members.into_iter().try_for_each(|(name, value)| self.set(&name, value))
    }

    /// No name has two meanings in a request, so each is taken at any depth.
    fn set(&mut self, name: &str, value: Value) -> Result<(), Malformed> {
        // Forms and generated clients send what was left blank. But an empty allele may be meant.
        let is_allele = matches!(name, "referenceBases" | "alternateBases");
        if value.is_null() || value == "" && !is_allele || value == json!([]) {
            return Ok(());
        }
        match name {
            "query" | "pagination" | "requestParameters" | NESTED => self.set_all(name, value)?,
            "datasets" if value.is_object() => self.set_all(name, value)?,
            "datasets" | "datasetIds" => {
                for id in list(value) {
                    self.datasets.push(text("a dataset's ID", &id)?);
                }
            }
            // Each entry type has one schema, and the reply names it.
            "$schema" | "meta" | "apiVersion" | "requestedSchema" | "requestedSchemas" => {}
            "requestedGranularity" => {
                self.granularity = (text(name, &value)?.parse())
                    .map_err(|_| format!("{name} is boolean, count or record"))?;
            }
            "includeResultsetResponses" => {
                let text = text(name, &value)?;
                let known = INCLUDES.iter().find(|(known, _)| known.eq_ignore_ascii_case(&text));
                self.include = known.ok_or_else(|| format!("{name} is ALL, HIT, MISS or NONE"))?.1;
            }
            "testMode" => {
                self.is_test = (text(name, &value)?.to_ascii_lowercase().parse())
                    .map_err(|_| format!("{name} is true or false"))?;
            }
            "skip" => self.skip = number(name, &value)?,
            "limit" => {
                self.limit = match number(name, &value)? {
                    limit @ 1..=LARGEST_PAGE => Some(limit),
                    _ => Some(LARGEST_PAGE),
                };
            }
            "filters" => {
                for filter in list(value) {
                    self.filters.push(Filter::parse(&filter)?);
                }
            }
            "start" | "end" => {
                let numbers = list(value).into_iter().map(|value| number(name, &value));
                self.set_parameter(name, numbers.collect::<Result<_, _>>()?)?;
            }
            "assemblyId" | "referenceName" | "referenceBases" | "alternateBases"
            | "variantType" | "geneId" => self.set_parameter(name, text(name, &value)?.into())?,
            _ => return Err(format!("this beacon has no parameter \"{}\"", excerpt(name))),
        }
        Ok(())
    }

    fn set_parameter(&mut self, name: &str, value: Value) -> Result<(), Malformed> {
        match self.parameters.insert(name.into(), value.clone()) {
            Some(earlier) if earlier != value => {
                Err(format!("{name} is given twice; give it once"))
            }
            _ => Ok(()),
        }
    }
}

/// Undoes a query string's escapes. A `%` that starts none stands for itself.
fn decoded(text: &str) -> Result<String, Malformed> {
    let strictly = String::from_utf8(unescaped(text, |_| true));
    // The specification's own `%cancer%` starts like an escape, and ends as no encoder would leave it.
    let has_wildcard = text.ends_with('%') || text.contains("%,");
    let decoded = match strictly {
        Err(_) if has_wildcard => String::from_utf8(unescaped(text, <[u8]>::is_ascii)),
        other => other,
    };
    decoded.map_err(|_| "the query string is not UTF-8".into())
}

fn unescaped(text: &str, is_escape: fn(&[u8]) -> bool) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut rest = text.as_bytes();
    while let [first, after @ ..] = rest {
        let digits = after.get(..2).filter(|_| *first == b'%');
        let escaped = digits.and_then(|digits| hex::decode(digits).ok()).filter(|it| is_escape(it));
        rest = &after[if escaped.is_some() { 2 } else { 0 }..];
        match escaped {
            Some(escaped) => bytes.extend(escaped),
            None => bytes.push(if *first == b'+' { b' ' } else { *first }),
        }
    }
    bytes
}

#[cfg(test)]
mod tests {
    use super::*;

    fn posted(body: Value) -> Result<Request, Malformed> {
        Request::parse("", body.to_string().as_bytes())
    }

    #[test]
    fn a_get_and_both_forms_of_post_are_one_request_that_is_echoed_nested() {
        let variant = json!({ "referenceName": "15", "start": [7], "alternateBases": "G" });
        let get = "referenceName=15&start=7&alternateBases=G&end=&filters=age%3E50,pop:FIN&skip=2";
        let get = Request::parse(get, b"").unwrap();
        for parameters in [json!({ "g_variant": variant }), variant.clone()] {
            let query = json!({
                "requestParameters": parameters,
                "filters": [{ "id": "age", "operator": ">", "value": 50 }, { "id": "pop:FIN" }],
                "pagination": { "skip": 2 },
            });
            assert_eq!(posted(json!({ "meta": {}, "query": query })).unwrap(), get);
        }
        assert_eq!(get.summary()["requestParameters"], json!({ "g_variant": variant }));
        assert_eq!(get.summary()["filters"], json!(["age>50", "pop=FIN"]));
    }

    #[test]
    fn escapes_are_undone_once() {
        assert_eq!(decoded("Malm%C3%b6+a%2Bb%2541%z%").unwrap(), "Malmö a+b%41%z%");
        assert!(decoded("Malm%F6").is_err());
    }

    #[test]
    fn skip_counts_pages_and_no_page_outgrows_the_largest() {
        let page = |query| Request::parse(query, b"").unwrap().page();
        assert_eq!(page(""), 0..10);
        assert_eq!(page("skip=2"), 20..30);
        assert!(page("skip=18446744073709551615&limit=7").is_empty());
        assert_eq!(page("limit=0"), 0..10_000);
        assert_eq!(page("limit=20000&skip=1"), 10_000..20_000);
    }

    #[test]
    fn what_cannot_be_heeded_is_refused() {
        for query in [
            "start=abc",
            "start=-1",
            "start=1&start=2",
            "limit=1.5",
            "aminoacidChange=V600E",
            "requestedGranularity=all",
            "query=x",
        ] {
            assert!(Request::parse(query, b"").is_err(), "{query}");
        }
        for body in [json!([]), json!({ "query": { "purpose": "GRU" } }), json!({ "geneId": {} })] {
            assert!(posted(body.clone()).is_err(), "{body}");
        }
    }
}
