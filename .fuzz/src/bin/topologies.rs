//! GML, GraphML, HPCC's format and edge lists.
#![no_main]

libfuzzer_sys::fuzz_target!(|contents: &[u8]| {
    let topology = r#"topology: File(path: INPUT, default_rate: "1Mbps", default_delay: "1ms")"#;

    fluidsim_fuzz::check_with_file(topology, contents);
});
