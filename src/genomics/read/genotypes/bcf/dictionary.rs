//! The numbers by which BCF records refer to the header's contigs, filters and fields.

use std::collections::{HashMap, HashSet};

use crate::genomics::read::genotypes::vcf::header::{attribute, strip_key};
use crate::genomics::read::{ReadError, limits};

const DEFINITIONS: usize = 2_000_000;

pub(super) struct Dictionary {
    contigs: HashMap<u32, String>,
    /// FILTER, INFO and FORMAT share one series, in which PASS comes first.
    keys: HashSet<String>,
    names: HashMap<i32, String>,
}

impl Dictionary {
    pub(super) fn new() -> Self {
        Self {
            contigs: HashMap::new(),
            keys: HashSet::from(["PASS".into()]),
            names: HashMap::from([(0, "PASS".into())]),
        }
    }

    /// A definition's number is its `IDX`, or else the next of its series.
    pub(super) fn see(&mut self, line: &str) -> Result<(), ReadError> {
        let key = ["##FILTER=", "##INFO=", "##FORMAT="].iter().find_map(|key| strip_key(line, key));
        let Some(definition) = key.or_else(|| strip_key(line, "##contig=")) else {
            return Ok(());
        };
        let Some(name) = attribute(definition, "ID") else {
            return Ok(());
        };
        if self.contigs.len() + self.keys.len() > DEFINITIONS {
            return Err(limits::too_many("definitions in the header", DEFINITIONS));
        }
        let index = attribute(definition, "IDX").and_then(|index| index.parse::<u32>().ok());
        if key.is_some() {
            let index = index.unwrap_or(self.keys.len() as u32);
            if self.keys.insert(name.into()) {
                self.names.entry(index.cast_signed()).or_insert_with(|| name.into());
            }
        } else {
            self.contigs.insert(index.unwrap_or(self.contigs.len() as u32), name.into());
        }
        Ok(())
    }

    pub(super) fn contig(&self, index: u32) -> Option<&str> {
        self.contigs.get(&index).map(String::as_str)
    }

    /// The name of a filter or field.
    pub(super) fn name(&self, index: i32) -> &str {
        self.names.get(&index).map_or("undefined", String::as_str)
    }
}
