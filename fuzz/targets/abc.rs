//! ABC.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if !bytes.starts_with(b"<") && !bytes.starts_with(b"MThd") {
        bowline_fuzz::fuzz_score(bytes);
    }
});
