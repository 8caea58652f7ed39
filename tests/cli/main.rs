//! The `ace` command as its users meet it: files in, and text and an exit status out.

#[path = "../common/mod.rs"]
mod common;

mod desk;
mod samples;

mod bad_files;
mod builds;
mod carriers;
mod complete_genomics;
mod conventions;
mod export;
mod genotypes;
mod illumina;
mod in_bulk;
mod json;
mod key_file;
#[cfg(target_os = "linux")]
mod limits;
mod load_options;
mod markers;
mod people;
mod plink;
mod printed;
mod queries;
mod questions;
mod ranges;
mod real_genotypes;
mod real_packed;
mod real_questions;
mod real_tables;
mod saved_again;
mod sheets;
mod spellings;
mod studies;
mod tables;
mod vcf_spec;
mod vendors;
mod walkthrough;
mod withdrawal;
mod workbooks;
