//! A job's schedule, in GOAL.
#![no_main]

libfuzzer_sys::fuzz_target!(|contents: &[u8]| {
    let job = r#"topology: LeafSpine(leaves: 2, spines: 1, hosts_per_leaf: 4, rate: "1Gbps", delay: "1us", buffer: "1MB"),
        jobs: [(work: Goal(path: INPUT), source: Roce(cc: Dcqcn()))]"#;

    fluidsim_fuzz::check_with_file(job, contents);
});
