//! The containers' layouts, and the codecs in them.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| bowline_fuzz::fuzz_recording(bytes));
