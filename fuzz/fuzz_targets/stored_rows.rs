//! The decoders of the roster, W, the catalogue, the audit log, FSet and key files.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| ace_store::internals::decoders::decode_stored(bytes));
