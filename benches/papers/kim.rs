//! Kim and Hou's study: tables III to VI, the step sizes, and `plots/kim_hou.svg`.

use fluidsim::outcome::Metric;
use fluidsim::{Network, Recording, ScenarioFile, Summary};

use crate::kim_networks::{NODES, PACKET_BITS, TABLES, Table, delivered};
use crate::kim_plot::{self, Line, Panel};
use crate::measure::{Result, fastest, ns2};
use crate::{heading, milliseconds};

const RECOVERIES: [&str; 2] = ["Reno", "Tahoe"];
const ENGINES: [&str; 4] = ["calculus", "stepped", "fluid", "packet"];

pub fn run() -> Result<()> {
    RECOVERIES.into_iter().try_for_each(tables)?;
    step_sizes()?;

    let mut panels = Vec::new();
    for recovery in RECOVERIES {
        panels.extend([delivery(recovery)?, cost(recovery)?]);
    }
    kim_plot::draw(&panels, &ENGINES)
}

/// At the paper's steps, in the order of `ENGINES`.
fn scenarios(table: &Table, nodes: u32, recovery: &str) -> [ScenarioFile; 4] {
    [&table.calculus(), r#"Stepped(step: "100ms")"#, "Fluid()", "Packet()"]
        .map(|engine| table.scenario(nodes, recovery, engine))
}

fn timed(file: &ScenarioFile) -> Result<Summary> {
    fastest(file, file.scenario()?.engine)
}

fn error(summary: &Summary, packets: f64) -> String {
    format!("{:+.1}%", 100.0 * (delivered(summary) / packets - 1.0))
}

/// Reno is set against the paper's counts. It prints none for Tahoe, so ns-2's stand in.
fn tables(recovery: &str) -> Result<()> {
    let columns = [["Table, nodes", "Packets"].as_slice(), &ENGINES, &["ns-2"]].concat();
    heading(&format!("{recovery}: error and time"), &columns);

    for (table, (nodes, printed)) in TABLES
        .iter()
        .flat_map(|table| NODES.into_iter().zip(table.packets).map(move |row| (table, row)))
    {
        let files = scenarios(table, nodes, recovery);
        let peer = ns2(&files[3])?.ok_or("this needs ns-2")?;
        let counted = peer.total("goodput_bps") * 1000.0 / PACKET_BITS;
        let packets = if recovery == "Reno" { printed } else { counted };

        print!("| {}, {nodes} | {packets:.0} |", table.name);
        for file in &files {
            let summary = timed(file)?;
            print!(" {}, {} |", error(&summary, packets), milliseconds(summary.wall_seconds));
        }
        println!(" {:+.1}%, {:.1} s |", 100.0 * (counted / packets - 1.0), peer.seconds);
    }

    Ok(())
}

/// The paper's tables I and II, with 40 nodes for both, against our packet engine.
fn step_sizes() -> Result<()> {
    for (engine, steps) in
        [("Calculus", [0.5, 1.0, 2.0, 4.0, 8.0]), ("Stepped", [0.025, 0.05, 0.1, 0.2, 0.4])]
    {
        let titles = steps.map(|step| format!("{step} s"));
        let columns: Vec<&str> =
            ["Table, nodes"].into_iter().chain(titles.iter().map(String::as_str)).collect();
        heading(&format!("{engine}: error and time by step"), &columns);

        for (table, nodes) in [(&TABLES[1], 40), (&TABLES[2], 20), (&TABLES[2], 40)] {
            for recovery in RECOVERIES {
                let packets = delivered(&timed(&table.scenario(nodes, recovery, "Packet()"))?);

                print!("| {}, {nodes}, {recovery} |", table.name);
                for step in steps {
                    let summary = timed(&table.scenario(
                        nodes,
                        recovery,
                        &format!(r#"{engine}(step: "{step}s")"#),
                    ))?;
                    print!(
                        " {}, {} |",
                        error(&summary, packets),
                        milliseconds(summary.wall_seconds)
                    );
                }
                println!();
            }
        }
    }

    Ok(())
}

/// The paper's figure 6.
fn delivery(recovery: &str) -> Result<Panel> {
    let line = |file: ScenarioFile| -> Result<Line> {
        let network = Network::from_file(&file)?;
        let names = network.scenario().flows.iter().filter_map(|flow| flow.name.clone());
        let outcome = network.run_with(&Recording::Named(names.collect()), |_| {
            std::ops::ControlFlow::Continue(())
        })?;
        let mut packets = [0.0; 10];

        for series in outcome.series_of(Metric::Goodput) {
            for point in &series.points {
                packets[(point.time_seconds / 100.0) as usize] +=
                    point.mean * series.bucket_seconds / PACKET_BITS;
            }
        }

        Ok((1..)
            .zip(packets)
            .map(|(period, packets)| (100.0 * f64::from(period), packets / 1e3))
            .collect())
    };

    Ok(Panel {
        title: format!("{recovery}: table IV with 40 nodes"),
        axes: ["Time (s)", "Thousands of packets in 100 s"],
        is_logarithmic: false,
        lines: scenarios(&TABLES[1], 40, recovery).into_iter().map(line).collect::<Result<_>>()?,
    })
}

/// The paper's figure 12.
fn cost(recovery: &str) -> Result<Panel> {
    let mut lines = vec![Line::new(); ENGINES.len()];

    for nodes in (10..=60).step_by(10) {
        for (line, file) in lines.iter_mut().zip(scenarios(&TABLES[2], nodes, recovery)) {
            line.push((f64::from(nodes), 1e3 * timed(&file)?.wall_seconds));
        }
    }

    let title = format!("{recovery}: table V");
    Ok(Panel { title, axes: ["Nodes in each class", "Time (ms)"], is_logarithmic: true, lines })
}
