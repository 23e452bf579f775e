//! Any text is a model, or an error that can be shown.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Err(error) = plantc::Model::parse("fuzz", &String::from_utf8_lossy(bytes)) {
        assert!(!error.render(false).is_empty());
    }
});
