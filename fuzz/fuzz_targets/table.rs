//! Any bytes are a table of points, or an error that can be shown.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Err(error) = plantc::fuzz_table(bytes, &["x".into(), "θ".into()]) {
        assert!(!error.render(false).is_empty());
    }
});
