//! Flow lists, traffic matrices and size tables.
#![no_main]

const LINKS: &str = r#"links: [(from: "0", to: "1", rate: "1Mbps", delay: "1ms", buffer: "9pkt"),
                               (from: "1", to: "a", rate: "1Mbps", delay: "1ms", buffer: "9pkt")]"#;

libfuzzer_sys::fuzz_target!(|contents: &[u8]| {
    for reader in [
        "pattern: FlowList(path: INPUT), source: Tcp(cc: Reno)",
        r#"pattern: Matrix(path: INPUT, unit: "1kbps")"#,
        r#"pattern: AllToAll, size: Cdf(path: INPUT, unit: "1B"), source: Tcp(cc: Reno)"#,
    ] {
        fluidsim_fuzz::check_with_file(&format!("{LINKS}, traffic: [({reader})]"), contents);
    }
});
