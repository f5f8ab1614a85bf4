//! Planners' files, as a topology with weights and as its demands.
#![no_main]

libfuzzer_sys::fuzz_target!(|contents: &[u8]| {
    let both = r#"routing: Weights,
        topology: File(path: INPUT, default_rate: "1Gbps", default_delay: "1ms", rate_unit: "1Mbps"),
        traffic: [(pattern: Matrix(path: INPUT, unit: "1Mbps"))]"#;

    fluidsim_fuzz::check_with_file(both, contents);
    fluidsim_fuzz::check_with_file(&both.replace(r#", unit: "1Mbps""#, ""), contents);
});
