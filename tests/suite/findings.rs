//! What the fuzzers and the property tests have found.

use fluidsim::Network;

use crate::common::{assert_near, file, refusal, summarise, with_files};

#[test]
fn an_xml_error_quotes_no_control_character() {
    let scenario = r#"(duration: "1s", topology: File(path: "net"))"#;
    let (_folder, file) = with_files(scenario, &[("net", b"<graphml id\x1b>")]);

    assert!(!refusal(Network::from_file(&file)).to_string().contains(char::is_control));
}

/// A link without delay publishes late, so its receiver has not yet heard that the flow stopped.
#[test]
fn a_run_that_ends_just_after_a_transfer_delivers_no_more_than_its_size() {
    for step in 0..40 {
        let summary = summarise(&file(&format!(
            r#"(duration: "{}ms", links: [
                    (from: "a", to: "b", rate: "200pkt/s", delay: "0ms", buffer: "50pkt"),
                    (from: "b", to: "c", rate: "2000pkt/s", delay: "40ms", buffer: "50pkt")],
                flows: [(from: "a", to: "c", count: 2, size: Fixed("10pkt"), source: Tcp(cc: Reno))])"#,
            100 + 5 * step
        )));
        let delivered = summary.flows[0].goodput_bps * summary.simulated_seconds / 12_000.0;

        assert!(delivered <= 20.0 + 1e-6, "{delivered} at step {step}");
        if step == 39 {
            assert_near(delivered, 20.0, 1e-6);
        }
    }
}
