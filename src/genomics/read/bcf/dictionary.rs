//! The numbers by which BCF records refer to the header's contigs, filters and fields.

use std::collections::HashMap;

use crate::genomics::read::{
    ReadError, limits,
    vcf::header::{attribute, strip_key},
};

const DEFINITIONS: usize = 2_000_000;

pub(super) struct Dictionary {
    contigs: HashMap<u32, String>,
    /// FILTER, INFO and FORMAT share one series, in which PASS comes first.
    keys: HashMap<String, i32>,
}

impl Dictionary {
    pub(super) fn new() -> Self {
        Self { contigs: HashMap::new(), keys: HashMap::from([("PASS".into(), 0)]) }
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
            self.keys.entry(name.into()).or_insert(index.cast_signed());
        } else {
            self.contigs.insert(index.unwrap_or(self.contigs.len() as u32), name.into());
        }
        Ok(())
    }

    pub(super) fn contig(&self, index: u32) -> Option<&str> {
        self.contigs.get(&index).map(String::as_str)
    }

    pub(super) fn genotype_key(&self) -> Option<i32> {
        self.keys.get("GT").copied()
    }

    pub(super) fn is_pass(&self, filter: i32) -> bool {
        self.keys.get("PASS") == Some(&filter)
    }
}
