//! What commits 080edf6 and 88cd00c released keeps working: the library's interface, and the stores
//! that they wrote, in formats 1 and 2.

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
