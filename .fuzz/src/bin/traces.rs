//! Traces of a link's rate, and movies.
#![no_main]

libfuzzer_sys::fuzz_target!(|contents: &[u8]| {
    let link =
        r#"links: [(from: "a", to: "b", rate: (trace: INPUT), delay: "1ms", buffer: "9ms")]"#;

    fluidsim_fuzz::check_with_file(link, contents);

    let movie = r#"links: [(from: "a", to: "b", rate: "1Mbps", delay: "1ms", buffer: "9ms")],
        flows: [(from: "a", to: "b", application: Video(movie: INPUT), source: Tcp(cc: Reno))]"#;
    fluidsim_fuzz::check_with_file(movie, contents);
});
