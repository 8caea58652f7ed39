//! `ace serve`, `ace vet` and `ace user`.

use crate::arguments::Context;
use crate::output::Outcome;

#[derive(clap::Subcommand)]
pub enum Command {}

impl Command {
    pub fn run(self, _: &Context) -> Outcome {
        match self {}
    }
}
