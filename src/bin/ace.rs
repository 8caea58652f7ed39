//! The `ace` command. It lives in the library, so that the Python package can offer it too.

fn main() -> std::process::ExitCode {
    ace_store::run_command(std::env::args_os()).into()
}
