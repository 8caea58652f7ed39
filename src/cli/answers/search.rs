//! `ace search`.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::cli::arguments::Context;
use crate::cli::output::{Failure, Outcome, cell, printable, warn};
use crate::{Answer, Build, Error, Purpose, QueryOptions, Store};

/// The most warnings that a file of queries prints.
const WARNINGS_OF_A_FILE: usize = 20;

#[derive(clap::Args)]
#[command(after_help = r#"Terms:
  rs4988235=AG        have this genotype (GA, A/G and A|G are the same; AT/A for longer alleles)
  rs4988235 has A     carry the allele
  rs4988235=*         have any full call there
  rs4988235!=AG       have a full call, and not this one
  2:136608646=AG      the same, by position
  2-136608646-G-A     carry this ALT of this REF; =hom and =het narrow it
  2-136608646-G-A=ref are known to have only REF there
  2:1000-5000 has alt carry an ALT of a variant that overlaps the region; has hom for two of one
  gene:LCT has alt    the same, for a gene that `ace genes` has loaded; af<0.01 may follow
  gender=female       have this trait value; =* for any, != for another
  "eye colour"="light blue"
  age>50              have a number or a date in this range; also <, <= and >=
  icd10 starts E11    have a value that begins so
  condition contains cancer

Join terms with NOT, AND and OR, which bind in that order, and with parentheses.
NOT x is everyone present who does not match x, also those never genotyped or asked.
For those who were, write rs4988235!=AG, or 'rs4988235=* AND NOT rs4988235 has A'.

Example:
  ace search cohort 'rs429358 has C AND gender=female AND NOT pop=FIN' --count"#)]
pub struct Search {
    /// The store's folder
    store: PathBuf,
    /// The query, in quotes
    #[arg(required_unless_present = "queries", conflicts_with = "queries")]
    query: Option<String>,
    /// A file with a query on each line; prints the line's number before each ID
    #[arg(long, value_name = "FILE")]
    queries: Option<PathBuf>,
    /// Print only the number of matches. JSON has both the number and the IDs, with or without this
    #[arg(long)]
    count: bool,
    /// With --count, print a row for each value of this trait field: the value, and its matches
    #[arg(long, value_name = "FIELD", requires = "count")]
    by: Option<String>,
    /// The build of the query's positions, where the store has several
    #[arg(long, value_name = "36|37|38|unknown")]
    build: Option<Build>,
    /// Only people whose consent covers GRU, HMB, POA or DS:disease; add +commercial for commercial use
    #[arg(long)]
    purpose: Option<Purpose>,
}

impl Search {
    pub fn run(self, context: &Context) -> Outcome {
        let store = context.open(&self.store)?;
        let mut options = QueryOptions::default();
        options.build = self.build;
        options.purpose = self.purpose.clone();
        options.by = self.by.clone();
        if let Some(file) = &self.queries {
            return self.run_file(context, &store, file, &options);
        }
        let answer = store.query(self.query.as_deref().unwrap_or_default(), &options)?;
        context.bar.clear();
        answer.warnings.iter().for_each(warn);
        context.result(|| self.json(&answer), self.lines(&answer, ""))
    }

    /// Prints nothing unless every query is answered, so that no script takes a part for the whole.
    fn run_file(
        &self,
        context: &Context,
        store: &Store,
        file: &Path,
        options: &QueryOptions,
    ) -> Outcome {
        let mut lines = Vec::new();
        let mut results = Vec::new();
        let mut warnings = 0;
        for (line, query) in crate::read_query_list(file)? {
            let place = format!("{}, line {line}", printable(file.display()));
            let answer = store.query(&query, options).map_err(|error| match error {
                Error::Query(error) => Failure::Usage(format!("{place}: {error}")),
                other => other.into(),
            })?;
            for warning in &answer.warnings {
                warnings += 1;
                if warnings <= WARNINGS_OF_A_FILE {
                    warn(format_args!("{place}: {warning}"));
                }
            }
            if context.json {
                let mut result = self.json(&answer);
                result["line"] = line.into();
                results.push(result);
            } else {
                lines.extend(self.lines(&answer, &format!("{line}\t")));
            }
        }
        if warnings > WARNINGS_OF_A_FILE {
            warn(format_args!(
                "further warnings, which --json gives: {}",
                warnings - WARNINGS_OF_A_FILE
            ));
        }
        context.result(|| json!({ "queries": results }), lines)
    }

    fn json(&self, answer: &Answer) -> Value {
        let Answer { participants, groups, warnings, .. } = answer;
        let mut json = json!({ "count": participants.len(), "participants": participants, "warnings": warnings });
        if self.by.is_some() {
            let groups =
                groups.iter().map(|(value, count)| json!({ "value": value, "count": count }));
            json["groups"] = groups.collect();
        }
        json
    }

    fn lines(&self, answer: &Answer, prefix: &str) -> Vec<String> {
        if self.by.is_some() {
            let row = |(value, count): &(String, u64)| format!("{prefix}{}\t{count}", cell(value));
            return answer.groups.iter().map(row).collect();
        }
        if self.count {
            return vec![answer.participants.len().to_string()];
        }
        answer.participants.iter().map(|id| format!("{prefix}{id}")).collect()
    }
}
