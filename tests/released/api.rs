//! Every public item of the releases, as a program outside this crate could use it.
//!
//! Most faults show as errors of the compiler. Do not adapt these files to a change: each line stands
//! for a program that would break.

mod calls;
mod errors;
mod second_release;
mod services;
mod traits;

/// Compiles only if the value has exactly this type.
fn is<T>(_: &T) {}
