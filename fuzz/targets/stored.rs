//! Every format that Bowline stores and reads again.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| bowline_fuzz::fuzz_stored_formats(bytes));
