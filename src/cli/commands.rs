//! The commands, with their help.

use std::path::PathBuf;

use clap::{Parser, Subcommand};

use super::answers::{carriers, duplicates, export, search, variants};
use super::arguments::{Globals, Server};
use super::{backup, change, correct, key, load, release, roles, scrub, withdraw};
use crate::ParticipantId;

/// An encrypted index of genotypes and traits that erases a person on request.
#[derive(Parser)]
#[command(
    name = "ace",
    version,
    after_help = "Example:
  ace init cohort
  ace load cohort calls.vcf.gz traits.csv
  ace search cohort 'rs429358 has C AND gender=female' --count
  ace withdraw cohort p17

Exit status: 0 done, 1 refused or failed, 2 a wrong command line or query."
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten, next_help_heading = "Options of every command")]
    pub globals: Globals,
}

#[derive(Subcommand)]
pub enum Command {
    /// Make a store and its key file
    Init(change::Init),
    /// Load genotype files and trait tables: all of it, or nothing
    Load(Box<load::Load>),
    /// Find the people who match a query
    Search(search::Search),
    /// Count the alleles of each variant
    Variants(variants::Variants),
    /// List who carries which variant
    Carriers(carriers::Carriers),
    /// Keep an annotation, so that queries and regions can name genes
    Genes(variants::Genes),
    /// Show one person's traits, consent and loads
    Show(export::Show),
    /// Write genotypes as VCF or for PLINK, and traits as a table
    Export(Box<export::Export>),
    /// Erase people from the store's files
    Withdraw(withdraw::Withdraw),
    /// Say whether someone is present, was erased, or withdrew without ever being loaded, and when
    #[command(after_help = "Example:\n  ace receipt cohort p17")]
    Receipt {
        /// The store's folder
        store: PathBuf,
        /// The person
        id: ParticipantId,
    },
    /// List the releases, and the pseudonyms that a recipient must drop
    #[command(subcommand, after_help = release::EXAMPLE)]
    Release(release::Release),
    /// Find people who are in the store under two IDs
    Duplicates(duplicates::Duplicates),
    /// Correct one person's traits
    Set(correct::Set),
    /// Rename a person, join two IDs of one, or swap two people's genotypes
    Rename(correct::Rename),
    /// List the participants
    #[command(after_help = "Example:\n  ace list cohort --long")]
    List {
        /// The store's folder
        store: PathBuf,
        /// A row for each of their loads: ID, date, kind, build, pairs, calls
        #[arg(long)]
        long: bool,
    },
    /// List the trait fields, or one field's values with their counts
    #[command(after_help = "Example:\n  ace fields cohort 'eye colour'")]
    Fields {
        /// The store's folder
        store: PathBuf,
        /// The field whose values to list
        field: Option<String>,
    },
    /// Show a store's size and settings
    #[command(after_help = "Example:\n  ace info cohort --json")]
    Info {
        /// The store's folder
        store: PathBuf,
    },
    /// Check that a store is whole
    #[command(after_help = "Example:\n  ace verify cohort --deep")]
    Verify {
        /// The store's folder
        store: PathBuf,
        /// Also decrypt all data, and check that a withdrawal would erase each part; takes about as long as loading everything
        #[arg(long)]
        deep: bool,
    },
    /// Finish erasing the people who withdrew with --no-scrub, and merge small segments
    Scrub(scrub::Scrub),
    /// Bring a store of an older format to the current one
    Upgrade(scrub::Upgrade),
    /// Encrypt the whole store anew, to change its layout or move it to a data server
    Rebuild(change::Rebuild),
    /// Make a consistent copy that opens with the same key, or bring one up to date
    Backup(backup::Backup),
    /// Put a backup in a store's place, and keep the later withdrawals
    Restore(backup::Restore),
    /// Show or set what a person allows
    #[command(after_help = "Example:\n  ace consent cohort p17 HMB NCU")]
    Consent {
        /// The store's folder
        store: PathBuf,
        /// The person
        id: ParticipantId,
        /// NRES, GRU, HMB, DS:disease, POA, NCU or their DUO IDs; `none` clears them
        #[arg(value_name = "CODE")]
        codes: Vec<String>,
    },
    /// Show who loaded, asked, changed a consent and withdrew, and when
    #[command(after_help = "Example:\n  ace audit cohort")]
    Audit {
        /// The store's folder
        store: PathBuf,
    },
    /// Make a vetter's key file, set a passphrase, or change all keys
    #[command(subcommand, after_help = key::EXAMPLE)]
    Key(key::Key),
    #[command(flatten)]
    Roles(roles::Command),
    /// Record a new address, certificate authority or token for a store's data server
    #[command(
        mut_arg("server", |server| server.required(true)),
        after_help = "Example:\n  ace reconnect cohort --server http://127.0.0.1:7401 --token-file server.token"
    )]
    Reconnect {
        /// The store's folder
        store: PathBuf,
        #[command(flatten)]
        server: Server,
    },
    /// Print a shell's completion script
    #[command(after_help = "Example:\n  source <(ace completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}
