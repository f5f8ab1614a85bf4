//! The steady-state engine on a stand-in for Yang's network, and on a large backbone.

use std::collections::BTreeSet;

use fluidsim::{ScenarioFile, models};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::measure::{Result, fastest};
use crate::{engine, heading, milliseconds};

const SEEDS: u32 = 10;

pub fn run() -> Result<()> {
    heading("Mean error of a flow's goodput, and time", &["Engine", "Low speed", "High speed"]);

    let driven = [100, 200, 300, 500, 1000]
        .map(|step| format!("Steady(driver: TimeDriven(step: {step}ms))"));
    let engines = ["Packet()", "Fluid()", "Steady(driver: EventDriven)"]
        .into_iter()
        .chain(driven.iter().map(String::as_str));
    let references = [goodputs("Packet()", 1000, SEEDS)?.0, goodputs("Packet()", 100, SEEDS)?.0];

    for engine in engines {
        print!("| `{engine}` |");
        for (bytes, reference) in [1000, 100].into_iter().zip(&references) {
            let (own, seconds) = goodputs(engine, bytes, 0)?;
            let errors = own.iter().zip(reference).map(|(own, theirs)| (own / theirs - 1.0).abs());
            print!(
                " {:.1}%, {} |",
                100.0 * errors.sum::<f64>() / own.len() as f64,
                milliseconds(seconds)
            );
        }
        println!();
    }

    speed()
}

/// Each flow's mean over the seeds after `skipped`, and a run's time. Packets a tenth of the size
/// make the thesis's network of ten times the speed.
fn goodputs(engine: &str, packet_bytes: u32, skipped: u32) -> Result<(Vec<f64>, f64)> {
    let mut file = models::find("yang_red")?.file();
    file.set("engine", engine)?;
    file.set("packet_size", &format!("{packet_bytes}B"))?;
    file.set("ack_size", &format!("{}B", packet_bytes / 25))?;
    let (mut means, mut seconds) = (vec![0.0; file.scenario()?.flows.len()], f64::MAX);

    for seed in skipped + 1..=skipped + SEEDS {
        file.set("seed", &seed.to_string())?;
        let summary = fastest(&file, file.scenario()?.engine)?;

        seconds = seconds.min(summary.wall_seconds);
        for (mean, flow) in means.iter_mut().zip(&summary.flows) {
            *mean += flow.goodput_bps / f64::from(SEEDS);
        }
    }

    Ok((means, seconds))
}

fn speed() -> Result<()> {
    heading(
        "100,000 fixed windows over 1,000 links, for 100 mean round trips",
        &[
            "Pairs of nodes",
            "Congested",
            "Iterations",
            "Steady",
            "Fluid",
            "Ratio",
            "Goodputs differ by",
        ],
    );

    for pairs in [1000, 10_000, 100_000] {
        let mut file = backbone(pairs);
        let first = fastest(&file, engine("steady"))?;
        let round_trip = first.flows.iter().filter_map(|flow| flow.mean_rtt_seconds).sum::<f64>()
            / f64::from(pairs);

        file.set("duration", &format!("{}s", 100.0 * round_trip))?;
        file.set("warmup", &format!("{}s", 50.0 * round_trip))?;
        let (steady, fluid) = (fastest(&file, engine("steady"))?, fastest(&file, engine("fluid"))?);

        let flows = steady.flows.iter().zip(&fluid.flows);
        let miss: f64 = flows.map(|(own, other)| (own.goodput_bps - other.goodput_bps).abs()).sum();
        let total: f64 = fluid.flows.iter().map(|flow| flow.goodput_bps).sum();
        let found = steady.steady.ok_or("it has its findings")?;

        println!(
            "| {pairs} | {} | {} | {} | {:.1} s | {:.0}× | {:.1}% |",
            found.congested_links.len(),
            found.iterations,
            milliseconds(steady.wall_seconds),
            fluid.wall_seconds,
            fluid.wall_seconds / steady.wall_seconds,
            100.0 * miss / total
        );
    }

    Ok(())
}

/// A ring of 300 routers with random chords.
fn backbone(pairs: u32) -> ScenarioFile {
    const NODES: u32 = 300;
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let pair = |random: &mut ChaCha8Rng| {
        let from = random.random_range(0..NODES);
        (from, (from + random.random_range(1..NODES)) % NODES)
    };

    let mut ends: BTreeSet<_> =
        (1..NODES).map(|node| (node - 1, node)).chain([(0, NODES - 1)]).collect();
    while ends.len() < 1000 {
        let (from, to) = pair(&mut random);
        ends.insert((from.min(to), from.max(to)));
    }

    let mut text = String::from(r#"(duration: "1s", links: ["#);
    for (from, to) in ends {
        let (rate, delay) = (10 * random.random_range(1..=4), random.random_range(1.0..10.0));
        text += &format!(
            r#"(from: "{from}", to: "{to}", rate: "{rate}Gbps", delay: "{delay}ms", buffer: "unlimited"),"#
        );
    }

    text += "], flows: [";
    for _ in 0..pairs {
        let ((from, to), count, window) =
            (pair(&mut random), 100_000 / pairs, random.random_range(100..400));
        text += &format!(
            r#"(from: "{from}", to: "{to}", count: {count}, source: Tcp(cc: FixedWindow("{window}pkt"))),"#
        );
    }

    ScenarioFile::from_text("backbone", &(text + "])"))
}
