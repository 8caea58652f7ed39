//! The decoders of the data server's requests and answers. A message has just one encoding.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some(again) = ace_store::internals::recode_message(bytes) {
        assert_eq!(again, bytes);
    }
});
