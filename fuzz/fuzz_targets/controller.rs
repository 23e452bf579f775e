//! Any text is a controller that can be evaluated, or an error that can be shown.
#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    match plantc::Controller::parse("fuzz", text) {
        Ok(controller) => {
            let inputs = controller.control(&vec![0.1; controller.model().states().len()]);
            assert!(
                inputs
                    .unwrap_or_default()
                    .iter()
                    .all(|input| input.is_finite())
            );
        }
        Err(error) => assert!(!error.render(false).is_empty()),
    }
});
