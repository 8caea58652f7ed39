//! What was released keeps working: the library's interface, and the stores of each format.

#[path = "../common/mod.rs"]
mod common;

// The means.
mod fixture;

// The tests.
mod api;
mod as_they_are;
mod cut_short;
mod format_2;
mod released_command;
mod upgrade;
