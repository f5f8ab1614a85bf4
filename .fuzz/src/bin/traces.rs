//! Mahimahi's traces.
#![no_main]

libfuzzer_sys::fuzz_target!(|contents: &[u8]| {
    let link =
        r#"links: [(from: "a", to: "b", rate: (trace: INPUT), delay: "1ms", buffer: "9ms")]"#;

    fluidsim_fuzz::check_with_file(link, contents);
});
