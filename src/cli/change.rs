//! The commands that make a store, rebuild it, and change a consent or a server's address.

use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde_json::json;

use super::arguments::{Context, Memory, Server, person};
use super::output::{Failure, NO_LINES, Outcome, counted, note, printable, warn_of_unconfirmed};
use crate::{Consent, CreateOptions, Layout, ParticipantId, RebuildOptions, Store};

#[derive(clap::Args)]
struct Segments {
    /// How genotypes are stored. A new store is packed; pairs is the paper's layout, and far larger
    #[arg(long, value_parser = PossibleValuesParser::new(["packed", "pairs"]).try_map(|name| name.parse::<Layout>()))]
    layout: Option<Layout>,
    /// The most people who are stored together, and rewritten when one withdraws; 0 for no limit. A new store has 768, or 128 in the layout pairs
    #[arg(long, value_name = "N")]
    segment_size: Option<u32>,
}

#[derive(clap::Args)]
#[command(after_help = "Example:\n  ace init cohort")]
pub struct Init {
    /// A new or empty folder
    store: PathBuf,
    /// The size of the RSA key; 3072 makes loads and searches slower
    #[arg(long, default_value = "2048", value_parser = PossibleValuesParser::new(["2048", "3072"]).try_map(|bits| bits.parse::<u32>()))]
    rsa_bits: u32,
    #[command(flatten)]
    segments: Segments,
    #[command(flatten)]
    server: Server,
}

impl Init {
    pub fn run(self, context: &Context) -> Outcome {
        let mut options = CreateOptions::default();
        options.open = context.open_options()?;
        options.rsa_bits = self.rsa_bits;
        options.layout = self.segments.layout.unwrap_or_default();
        if let Some(size) = self.segments.segment_size {
            options = options.segment_size(size);
        }
        options.server = self.server.address();
        let store = Store::create(&self.store, &options)?;
        let folder = self.store.to_string_lossy();
        let key = store.key_file().to_string_lossy();
        let protection = options.open.passphrase.map_or("", |_| ", under your passphrase");
        note(format_args!(
            "made the store {} and its key file {}{protection}; keep a copy of the key, since nothing can be read without it",
            printable(&folder),
            printable(&key),
        ));
        context.result(|| json!({ "store": folder, "key_file": key }), NO_LINES)
    }
}

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  ace rebuild cohort\n  ace rebuild cohort --server http://127.0.0.1:7400 --token-file server.token"
)]
pub struct Rebuild {
    /// The store's folder
    store: PathBuf,
    #[command(flatten)]
    server: Server,
    #[command(flatten)]
    segments: Segments,
    #[command(flatten)]
    memory: Memory,
}

impl Rebuild {
    pub fn run(self, context: &Context) -> Outcome {
        let mut options = RebuildOptions::default();
        options.server = self.server.address();
        options.layout = self.segments.layout;
        options.segment_size = self.segments.segment_size;
        options.memory = self.memory.bytes;
        let report = context.open(&self.store)?.rebuild(&options)?;
        context.bar.clear();
        warn_of_unconfirmed(&report.unconfirmed);
        note(format_args!(
            "rebuilt the store with {} and {}",
            counted(report.participants, "person", "people"),
            counted(report.calls, "call", "calls")
        ));
        context.result(|| json!(report), NO_LINES)
    }
}

pub fn consent(context: &Context, store: &Path, id: &ParticipantId, codes: &[String]) -> Outcome {
    let given = (!codes.is_empty()).then(|| codes.join(",").parse::<Consent>());
    let given = given.transpose().map_err(|error| Failure::Usage(error.to_string()))?;
    let store = context.open(store)?;
    let id = &person(&store, id);
    let consent = match given {
        Some(consent) => store.set_consent(id, &consent).map(|()| consent),
        None => store.consent(id),
    }?;
    context
        .result(|| json!({ "id": id, "consent": consent.codes().collect::<Vec<_>>() }), [&consent])
}

pub fn reconnect(context: &Context, store: &Path, server: Server) -> Outcome {
    let server =
        server.address().ok_or_else(|| Failure::Usage("name the server with --server".into()))?;
    context.open(store)?.reconnect(&server)?;
    note(format_args!("the store's index is at {}", printable(&server.url)));
    context.result(|| json!({ "server": server.url }), NO_LINES)
}
