//! The tests of a path: one in full, as iperf3 prints it, or several side by side.

use super::{optional, rate, section, time};
use crate::study::{Interval, PathAnswer, PathLimit, PathQuestion};
use crate::text::counted;
use crate::units::{Amount, Rate, rounded};

/// The most that Linux 6.12 lets a send buffer grow to by default, in bytes.
const DEFAULT_SEND_BUFFER: f64 = 4.0 * 1024.0 * 1024.0;
/// A socket buffer also holds the kernel's overhead, and data that waits behind a hole.
const BUFFER_PER_WINDOW: f64 = 2.0;

/// The `answers` for one path, which differ in their controllers or their streams.
pub fn path_table(answers: &[PathAnswer]) -> String {
    let Some(fewest) = answers.iter().min_by_key(|answer| answer.question.streams) else {
        return String::new();
    };
    let body = if let [answer] = answers { in_full(answer) } else { side_by_side(answers) };

    format!("{}\n{body}{}\n", heading(&fewest.question), socket_buffer(fewest, answers))
}

fn heading(question: &PathQuestion) -> String {
    let (frame, [packet_rate, _]) = (question.frame_bytes(), question.rates());
    let buffer = match question.resolved_buffer().packets(frame, packet_rate) {
        f64::INFINITY => "an unlimited buffer".into(),
        packets => {
            format!("a buffer of {} ({})", bytes(packets * frame), time(packets / packet_rate))
        }
    };
    let loss = match question.loss {
        0.0 => "no random loss".into(),
        loss => format!("{}% random loss", rounded(100.0 * loss, 3)),
    };

    let rate = Rate::BitsPerSecond(packet_rate * frame * 8.0);
    format!("{rate:.4}, a round trip of {}, {buffer} and {loss}", time(question.rtt.seconds()))
}

fn in_full(answer: &PathAnswer) -> String {
    let (flow, summary) = (answer.flow(), &answer.outcome.summary);
    let whole = Interval {
        times: [0.0, summary.simulated_seconds],
        bytes: flow.goodput_bps / 8.0 * summary.simulated_seconds,
        lost_packets: flow.dropped_packets.unwrap_or(0.0),
        cwnd_packets: flow.mean_cwnd_packets,
        rtt: flow.mean_rtt_seconds,
    };

    let row = |name: String, own: &Interval| {
        let window = |packets| bytes(packets * answer.question.payload_bytes());
        let (cwnd, rtt) = (optional(own.cwnd_packets, window), optional(own.rtt, time));
        vec![
            name,
            bytes(own.bytes),
            rate(own.goodput()),
            format!("{:.0}", own.lost_packets),
            cwnd,
            rtt,
        ]
    };
    let span =
        |own: &Interval| format!("{}-{} s", rounded(own.times[0], 4), rounded(own.times[1], 4));

    let mut rows: Vec<_> = answer.intervals.iter().map(|own| row(span(own), own)).collect();
    rows.push(row(format!("all {}", time(summary.simulated_seconds)), &whole));
    let header = ["interval", "transfer", "bitrate", "retr", "cwnd", "RTT"];

    let [median, p99] = answer.loaded_rtts().map(time);
    format!(
        "{}, {}, on the {} engine\n{}\n\
         Delay under load: a median round trip of {median} and a 99th percentile of {p99}, for {} when idle.\n\
         Limited by {}.\n",
        controller(&answer.question),
        counted(answer.question.streams, "stream"),
        summary.engine,
        section(&header, 0, rows.into_iter(), usize::MAX),
        time(answer.base_rtt),
        limit(answer.limit()).join(": "),
    )
}

fn side_by_side(answers: &[PathAnswer]) -> String {
    let row = |answer: &PathAnswer| {
        let (flow, summary) = (answer.flow(), &answer.outcome.summary);
        let [median, p99] = answer.loaded_rtts().map(time);

        vec![
            controller(&answer.question),
            answer.question.streams.to_string(),
            time(summary.simulated_seconds),
            rate(flow.goodput_bps),
            optional(flow.dropped_packets, |packets| format!("{packets:.0}")),
            median,
            p99,
            limit(answer.limit())[0].into(),
            summary.engine.clone(),
        ]
    };
    let header = [
        "cc",
        "streams",
        "time",
        "bitrate",
        "retr",
        "median RTT",
        "99th pct",
        "limited by",
        "engine",
    ];

    section(&header, 2, answers.iter().map(row), usize::MAX) + "\n"
}

/// Its name, and what to make of it.
fn limit(limit: PathLimit) -> [&'static str; 2] {
    match limit {
        PathLimit::Path => ["the path's rate", "the bottleneck is full"],
        PathLimit::Hosts => ["the hosts' links", "they are no faster than the path"],
        PathLimit::MaxRate => ["the cap on the rate", "each stream keeps to `--max-rate`"],
        PathLimit::Window => {
            ["the cap on the window", "each stream sends one `--window` in a round trip"]
        }
        PathLimit::Start => {
            ["the start", "the window took much of the test to grow, so a longer one gets more"]
        }
        PathLimit::LastStream => {
            ["the last stream", "the others finished first, and it could not take their share"]
        }
        PathLimit::ProbeRtt => {
            ["BBR's pauses", "every 10 s it drains the path to measure the round trip"]
        }
        PathLimit::RandomLoss => {
            ["random loss", "each loss holds the sender back, so more streams get more"]
        }
        PathLimit::Buffer => [
            "the buffer",
            "it overflowed, and the path had room to spare while the window grew back",
        ],
    }
}

/// What one `answer` needs, and whether any of `all` has used more than a host would allow.
fn socket_buffer(answer: &PathAnswer, all: &[PathAnswer]) -> String {
    let window = answer.needed_window();
    let buffer = BUFFER_PER_WINDOW * window;

    let used = BUFFER_PER_WINDOW * all.iter().map(PathAnswer::largest_window).fold(0.0, f64::max);
    let verdict = match [buffer, used].map(|bytes| bytes > DEFAULT_SEND_BUFFER) {
        [false, false] => "Linux's defaults allow that.",
        [true, false] => "Linux's `tcp_wmem` stops at 4 MB by default.",
        [true, true] => {
            "Linux's `tcp_wmem` stops at 4 MB by default. These figures assume that it has been raised."
        }
        [false, true] => {
            "Linux's defaults allow that, but not the larger window of this test. `--window 2MB` keeps to them."
        }
    };

    format!(
        "Socket buffer: with {}, a full path takes a window of {} each, so `tcp_wmem` and `tcp_rmem` of {}.\n{verdict}",
        counted(answer.question.streams, "stream"),
        bytes(window),
        bytes(buffer),
    )
}

fn controller(question: &PathQuestion) -> String {
    format!("{:?}", question.cc).to_lowercase()
}

fn bytes(bytes: f64) -> String {
    format!("{:.3}", Amount::Bytes(bytes.round()))
}
