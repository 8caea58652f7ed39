//! The `ace` command: arguments, progress and printing. It uses only the public API.

#![allow(clippy::field_reassign_with_default, reason = "it fills in options as other crates must")]

mod answers;
mod arguments;
mod backup;
mod change;
mod commands;
mod correct;
mod inspect;
mod key;
mod load;
mod output;
mod progress;
mod release;
mod roles;
mod scrub;
mod withdraw;

use std::ffi::OsString;
use std::io::ErrorKind;

use clap::{CommandFactory, Parser};

use crate::{Error, Wording};
use arguments::Context;
use commands::{Cli, Command};
use output::{Failure, Outcome, note, printable};

/// Runs the `ace` command, and returns its exit status. The first argument is the program's name.
pub fn run_command(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    Wording::Command.during(|| parse_and_run(arguments))
}

fn parse_and_run(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let Cli { command, globals } = match Cli::try_parse_from(arguments) {
        Ok(cli) => cli,
        // Clap repeats the arguments as they are, control characters and all.
        Err(error) if error.use_stderr() => {
            error.to_string().lines().map(printable).for_each(note);
            return 2;
        }
        Err(help) => help.exit(),
    };
    let context = Context::new(globals);
    let outcome = run(command, &context);
    context.bar.clear();
    match outcome {
        Ok(()) => 0,
        // The reader, such as `head`, has what it wants.
        Err(Failure::Output(error)) if error.kind() == ErrorKind::BrokenPipe => 0,
        Err(failure) => {
            note(format_args!("error: {failure}"));
            let wrong_usage =
                matches!(failure, Failure::Usage(_) | Failure::Store(Error::Query(_)));
            if wrong_usage { 2 } else { 1 }
        }
    }
}

fn run(command: Command, context: &Context) -> Outcome {
    match command {
        Command::Init(init) => init.run(context),
        Command::Load(load) => load.run(context),
        Command::Search(search) => search.run(context),
        Command::Variants(variants) => variants.run(context),
        Command::Carriers(carriers) => carriers.run(context),
        Command::Genes(genes) => genes.run(context),
        Command::Show(show) => show.run(context),
        Command::Export(export) => export.run(context),
        Command::Withdraw(withdraw) => withdraw.run(context),
        Command::List { store, long } => inspect::list(context, &store, long),
        Command::Fields { store, field } => inspect::fields(context, &store, field.as_deref()),
        Command::Info { store } => inspect::info(context, &store),
        Command::Verify { store, deep } => inspect::verify(context, &store, deep),
        Command::Audit { store } => inspect::audit(context, &store),
        Command::Scrub(scrub) => scrub.run(context),
        Command::Upgrade(upgrade) => upgrade.run(context),
        Command::Rebuild(rebuild) => rebuild.run(context),
        Command::Receipt { store, id } => withdraw::receipt(context, &store, &id),
        Command::Release(release) => release.run(context),
        Command::Duplicates(duplicates) => duplicates.run(context),
        Command::Set(set) => set.run(context),
        Command::Rename(rename) => rename.run(context),
        Command::Backup(backup) => backup.run(context),
        Command::Restore(restore) => restore.run(context),
        Command::Consent { store, id, codes } => change::consent(context, &store, &id, &codes),
        Command::Key(key) => key.run(context),
        Command::Reconnect { store, server } => change::reconnect(context, &store, server),
        Command::Roles(command) => command.run(context),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "ace", &mut script);
            let script = String::from_utf8_lossy(&script);
            context.result(|| serde_json::json!({ "script": script }), script.lines())
        }
    }
}
