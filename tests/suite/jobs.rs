//! Collectives, queries and GOAL schedules, against closed forms and the other engine.

use fluidsim::outcome::{JobSummary, Metric};
use fluidsim::{Network, ScenarioFile, Summary};

use crate::common::{
    ENGINES, assert_near, describe, file, model, refusal, run, summarize, with, with_files,
};

const ROCE: &str = "Roce(cc: Dcqcn())";
/// A packet's time at 100 Gb/s, and its one-way time over two links of 1 µs less that.
const PACKET: f64 = 4000.0 * 8.0 / 100e9;
const ONE_WAY: f64 = 2e-6 + PACKET;
/// ACKs take a hundredth as much as their data.
const WITH_ACKS: f64 = 1.01;

/// Racks of hosts at 100 Gb/s, with packets of 4 kB.
pub fn racks([leaves, spines, hosts]: [u32; 3], rest: &str) -> String {
    format!(
        r#"(duration: "auto", packet_size: "4000B",
            topology: LeafSpine(leaves: {leaves}, spines: {spines}, hosts_per_leaf: {hosts}, rate: "100Gbps",
                delay: "1us", queue: Ramp(min_th: "400kB", max_th: "1600kB", max_p: 0.2)),
            switches: [(buffer: "32MiB", alpha: 0.125, pfc: true)],
            {rest})"#
    )
}

pub fn on_both_engines(file: &ScenarioFile) -> [Summary; 2] {
    ENGINES.map(|engine| summarize(&with(file.clone(), &[("engine", engine)])))
}

fn on_one_switch(hosts: u32, job: &str) -> ScenarioFile {
    file(&racks([1, 1, hosts], &format!("jobs: [({job}, source: {ROCE})]")))
}

fn only_jobs(file: &ScenarioFile) -> [JobSummary; 2] {
    on_both_engines(file).map(|mut summary| summary.jobs.remove(0))
}

#[test]
fn a_ring_takes_its_bytes_and_a_one_way_delay_for_each_step() {
    for (work, steps) in [("AllReduce", 14.0), ("AllGather", 7.0), ("ReduceScatter", 7.0)] {
        let expected = steps * (500.0 * PACKET * WITH_ACKS + ONE_WAY);

        for job in only_jobs(&on_one_switch(8, &format!(r#"work: {work}(size: "16MB")"#))) {
            assert_near(job.mean_seconds.unwrap(), expected, 0.003 * expected);
            assert_near(job.bus_bandwidth_bps.unwrap(), steps * 2e6 * 8.0 / expected, 0.3e9);
            assert_eq!((job.completed, job.slowdown), (1, Some(1.0)));
        }
    }
}

#[test]
fn small_collectives_take_their_algorithms_steps() {
    // Among 16 ranks, a tree is four levels deep.
    for (algorithm, steps) in [("Ring", 30.0), ("HalvingDoubling", 8.0), ("Tree", 8.0)] {
        let work = format!(r#"work: AllReduce(size: "16B", algorithm: {algorithm})"#);

        for job in only_jobs(&on_one_switch(16, &work)) {
            assert_near(job.mean_seconds.unwrap() / (ONE_WAY + PACKET), steps + 0.5, 0.8);
        }
    }
}

#[test]
fn large_collectives_take_the_time_of_their_bytes() {
    let parts = [
        (r#"AllToAll(size: "16MB")"#, 7.0 / 8.0 * WITH_ACKS),
        (r#"AllReduce(size: "16MB", algorithm: HalvingDoubling)"#, 14.0 / 8.0 * WITH_ACKS),
    ];

    for (work, share) in parts {
        let expected = share * 4000.0 * PACKET;
        for job in only_jobs(&on_one_switch(8, &format!("work: {work}"))) {
            assert_near(job.mean_seconds.unwrap(), expected, 0.01 * expected);
        }
    }
}

#[test]
fn a_job_computes_between_its_repeats_and_keeps_its_connections() {
    let file =
        on_one_switch(4, r#"work: Query(size: "40kB"), repeat: 5, compute: "1ms", start: "2s""#);

    for summary in on_both_engines(&file) {
        let (job, expected) = (&summary.jobs[0], 2.0 * ONE_WAY + 31.0 * PACKET);
        assert_near(job.mean_seconds.unwrap(), expected, 0.05 * expected);
        assert_eq!((job.completed, job.bus_bandwidth_bps), (5, None));
        assert_eq!(job.limiting_link.as_deref(), Some("h0-leaf0:reverse"));

        assert_eq!((summary.flows[0].count, summary.flows[0].completed), (6, 30));
        assert_eq!((summary.warmup_seconds, summary.partial), (2.0, false));
        assert_near(summary.simulated_seconds, 2.004 + 5.0 * job.mean_seconds.unwrap(), 5e-6);
    }
}

#[test]
fn a_neighbours_job_halves_the_rate_and_is_named_in_the_slowdown() {
    let job = |name| format!(r#"(name: "{name}", work: AllGather(size: "32MB"), source: {ROCE})"#);
    let file = file(&racks([1, 1, 4], &format!("jobs: [{}, {}]", job("a"), job("b"))));

    for job in on_both_engines(&file).into_iter().flat_map(|summary| summary.jobs) {
        assert_near(job.slowdown.unwrap(), 2.0, 0.02);
        assert_near(
            job.alone_seconds.unwrap(),
            3.0 * (2000.0 * PACKET * WITH_ACKS + ONE_WAY),
            5e-6,
        );
    }
}

#[test]
fn a_slow_link_sets_a_rings_pace_and_is_named() {
    let slow = r#"links: [(name: "slow", from: "late", to: "leaf0", rate: "25Gbps", delay: "1us", buffer: "1MB",
                           queue: Ramp(min_th: "400kB", max_th: "1600kB", max_p: 0.2))],"#;
    let job = format!(r#"{slow} jobs: [(work: AllReduce(size: "1MB"), source: {ROCE})]"#);

    for job in only_jobs(&file(&racks([1, 1, 3], &job))) {
        assert_near(job.bus_bandwidth_bps.unwrap(), 24e9, 1e9);
        assert!(job.limiting_link.unwrap().starts_with("slow"));
    }
}

#[test]
fn rings_along_the_rails_use_every_card() {
    let small = with(
        model("rails"),
        &[("topology.servers", "8"), ("jobs.step.work.size", "2GB"), ("multipath", "Spray")],
    );
    let [one, all] = ["1", "8"].map(|rings| {
        let summary = summarize(&with(small.clone(), &[("jobs.step.ranks_per_server", rings)]));
        summary.jobs[0].bus_bandwidth_bps.unwrap() / 400e9
    });

    assert!((0.95..1.0).contains(&one) && (7.0..8.0).contains(&all), "{one} and {all}");
}

/// DCQCN makes single runs scatter by a tenth, so means over seeds are compared.
#[test]
fn the_engines_agree_on_jobs_that_collide_under_hashing() {
    let jobs = format!(
        r#"jobs: [(hosts: "h0..h7", shuffle: true, work: AllReduce(size: "6MB"), source: {ROCE}),
                  (hosts: "h8..h15", work: AllToAll(size: "8MB"), source: {ROCE}),
                  (hosts: "h4..h11", work: AllReduce(size: "2MB", algorithm: HalvingDoubling),
                   source: Tcp(cc: Dctcp, ecn: true))]"#
    );
    let run = |seed: u32| {
        on_both_engines(&with(file(&racks([4, 2, 4], &jobs)), &[("seed", &seed.to_string())]))
    };
    let runs: Vec<_> = (1..=32).map(run).collect();

    for job in 0..3 {
        let [fluid, packet] = [0, 1].map(|engine| {
            runs.iter().map(|own| own[engine].jobs[job].mean_seconds.unwrap()).sum::<f64>()
        });
        assert_near(fluid / packet, 1.0, 0.05);
    }
}

#[test]
fn dctcp_answers_repeated_queries_in_the_time_of_their_bytes() {
    for summary in on_both_engines(&with(model("dctcp_queries"), &[("jobs.query.repeat", "20")])) {
        assert_near(summary.jobs[0].mean_seconds.unwrap(), 8.45e-3, 0.25e-3);
        assert_eq!(summary.flows[0].timeouts, Some(0));
    }
}

#[test]
fn a_rings_cost_follows_its_transfers_and_not_its_bytes() {
    let events = |size| {
        summarize(&on_one_switch(32, &format!(r#"work: AllReduce(size: "{size}")"#))).events as f64
    };
    let transfers = 32.0 * 62.0;

    assert!(events("32MB") < 8.0 * transfers);
    assert!(events("32GB") < 4.0 * events("32MB"));
}

#[test]
fn the_timeline_has_each_ranks_sending_and_computing() {
    let outcome =
        run(&on_one_switch(4, r#"work: AllToAll(size: "16MB"), repeat: 2, compute: "2ms""#));
    let seconds = |metric| {
        let rows = outcome.series_of(metric);
        rows.map(|row| row.points.iter().map(|point| point.mean * row.bucket_seconds).sum())
            .collect::<Vec<f64>>()
    };

    assert_eq!(seconds(Metric::RanksSending).len(), 4);
    let sending = 2.0 * outcome.summary.jobs[0].mean_seconds.unwrap();
    seconds(Metric::RanksSending).into_iter().for_each(|own| assert_near(own, sending, 1e-5));
    seconds(Metric::RanksComputing).into_iter().for_each(|own| assert_near(own, 2e-3, 1e-5));
}

#[test]
fn a_job_that_the_run_cuts_short_has_no_time_and_a_warning() {
    let file = with(on_one_switch(4, r#"work: AllReduce(size: "1GB")"#), &[("duration", "100us")]);

    for summary in on_both_engines(&file) {
        assert_eq!((summary.jobs[0].unfinished, summary.jobs[0].mean_seconds), (1, None));
        assert!(summary.warnings[0].contains("finished no repeat"), "{:?}", summary.warnings);
    }
}

#[test]
fn a_job_that_a_failed_link_stops_has_no_time_and_nothing_crosses_that() {
    let job = format!(
        r#"multipath: Spray, failures: [(link: "h0-leaf0", at: "500us")],
           jobs: [(work: AllReduce(size: "2MB"), repeat: 5, source: {ROCE})]"#
    );

    for summary in on_both_engines(&file(&racks([2, 2, 4], &job))) {
        let job = &summary.jobs[0];
        assert_eq!((job.completed, job.unfinished, job.mean_seconds), (1, 4, None));
        assert!(summary.flows[0].max_fct_seconds.unwrap() < 500e-6);
    }
}

#[test]
fn a_job_that_cannot_be_done_is_refused_at_its_field() {
    for (job, shown, cause) in [
        (r#"hosts: "h0", work: AllGather(size: "1MB")"#, r#""h0""#, "two hosts or more"),
        (r#"hosts: "g*", work: AllGather(size: "1MB")"#, r#""g*""#, "no node fits"),
        (r#"hosts: ["h0..h2", "h2"], work: AllGather(size: "1MB")"#, r#""h2""#, "named twice"),
        (r#"work: AllGather(size: "0B")"#, r#""0B""#, "`size` is zero"),
        (r#"work: AllGather(size: "1MB"), repeat: 0"#, "0", "`repeat` is zero"),
        (r#"work: AllGather(size: "1MB"), ranks_per_server: 3"#, "3", "whole servers"),
        (r#"work: AllToAll(size: "1MB"), ranks_per_server: 2"#, "2", "shapes rings"),
    ] {
        let error = refusal(Network::from_file(&on_one_switch(4, job)));
        let place = error.location.as_ref().unwrap();

        assert!(error.message.contains(cause), "{error}");
        assert!(place.excerpt[place.highlight.clone()].contains(shown), "{error:?}");
    }

    let job = format!(r#"jobs: [(work: AllToAll(size: "1GB"), source: {ROCE})]"#);
    let too_many = refusal(Network::from_file(&file(&racks([60, 1, 50], &job))));
    assert!(too_many.message.contains("connections in a job"), "{too_many}");
}

fn with_goal(text: &str) -> (tempfile::TempDir, ScenarioFile) {
    let job = format!(r#"jobs: [(work: Goal(path: "job.goal"), source: {ROCE})]"#);

    with_files(&racks([1, 1, 3], &job), &[("job.goal", text.as_bytes())])
}

#[test]
fn a_schedule_follows_its_dependencies() {
    let (_folder, file) = with_goal(
        "num_ranks 3
         rank 0 {
             a: calc 100000     // These two take turns on one processor,
             b: calc 50000
             c: calc 120000 cpu 1  /* and this one has its own. */
             out: send 400000b to 1 tag 7
             out requires a
             out requires b
             back: recv 1b from 2 tag 0
             back irequires c
         }
         rank 1 { l1: recv 400000b from 0 tag 7
                  l2: send 1b to 2
                  l2 requires l1 }
         rank 2 { l1: recv 1b from 1 tag 0
                  l2: send 1b to 0 tag 0
                  l3: calc 30000
                  l2 irequires l3
                  l3 requires l1 }",
    );
    let expected = 150e-6 + 101.0 * PACKET + 2.0 * ONE_WAY + 30e-6;

    assert_eq!(describe(&file).jobs[0].messages, 3);
    only_jobs(&file)
        .into_iter()
        .for_each(|job| assert_near(job.mean_seconds.unwrap(), expected, 1e-7));
}

#[test]
fn a_schedule_that_cannot_run_is_refused_at_its_line() {
    let pair = |first: &str, second: &str| {
        format!("num_ranks 2\nrank 0 {{\n{first}\n}}\nrank 1 {{\n{second}\n}}\n")
    };
    let waits_first = |peer| format!("r: recv 8b from {peer}\ns: send 8b to {peer}\ns requires r");

    for (text, line, cause) in [
        (
            pair("a: calc 1\nb: calc 1\na requires b\nb requires a\nc: calc 1\nc requires a", ""),
            6,
            "closes a cycle",
        ),
        (pair("a: calc 1\na irequires a", ""), 4, "closes a cycle"),
        (pair(&waits_first(1), &waits_first(0)), 10, "several ranks"),
        (pair("a: send 8b to 1 tag 1", "a: recv 8b from 0 tag 2"), 3, "send is unmatched"),
        (
            pair("a: send 8b to 1", "a: recv 8b from 0\nb: recv 8b from 0"),
            7,
            "receive is unmatched",
        ),
        (pair("a: send 9b to 1", "a: recv 8b from 0"), 3, "takes only 8"),
        (pair("a: send 8b to 2", ""), 3, "not one of the 2"),
        (pair("a: recv 8b from -1", ""), 3, "wildcards"),
        (pair("a: calc 1\na: calc 2", ""), 4, "two of `a`"),
        (pair("a: calc 1\na requires z", ""), 4, "no operation `z`"),
        (pair("a: sned 8b to 1", ""), 3, "not an operation"),
        ("\nnum_ranks 4\nrank 0 {} rank 1 {} rank 2 {} rank 3 {}".into(), 2, "only 3 hosts"),
        ("num_ranks 999999999999".into(), 1, "ranks in a job"),
        ("num_ranks 2\nrank 0 {}".into(), 1, "no rank 1"),
        ("num_ranks 2\nrank 0 {\na: calc".into(), 3, "the file ends"),
    ] {
        let (_folder, file) = with_goal(&text);
        let error = refusal(Network::from_file(&file));
        let place = error.location.as_ref().unwrap();

        assert!(
            error.message.contains(cause) && place.file.ends_with("job.goal"),
            "{text}: {error}"
        );
        assert_eq!(place.line, line, "{text}: {error}");
    }
}
