//! Running the `ace` binary.

use std::ffi::OsStr;
use std::process::{Command, Stdio};

pub const ACE: &str = env!("CARGO_BIN_EXE_ace");

/// `ace` with these arguments, no input, and no key file from the environment.
pub fn ace(arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Command {
    let mut command = Command::new(ACE);
    command.args(arguments).env_remove("ACE_KEY_FILE").stdin(Stdio::null());
    command
}

/// Runs a command that must succeed, and returns its standard output.
#[track_caller]
pub fn succeed(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}
