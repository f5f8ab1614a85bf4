//! A million transfers at a load of 0.9, for each of Wischik's sizes.

use fluidsim::models;

use crate::measure::{Result, fastest};
use crate::{engine, heading};

pub fn run() -> Result<()> {
    heading(
        "A million transfers: mean completion time, and the run's time",
        &["Mean size", "Processor sharing", "Fixed point", "Flow", "Fluid", "Packet"],
    );

    for megabits in [0.2, 1.0, 5.0] {
        // Rounding up to whole packets adds half of one.
        let (mut file, rate) = (models::find("wischik_exponential")?.file(), 9.0 / megabits);
        file.set("flows.web.size.mean", &format!("{}B", megabits * 125_000.0 - 750.0))?;
        file.set("flows.web.arrivals.rate", &format!("{rate}/s"))?;
        file.set("duration", &format!("{}s", 1e6 / rate))?;

        let runs = ["flow", "fluid", "packet"].into_iter().map(|name| fastest(&file, engine(name)));
        let runs = runs.collect::<Result<Vec<_>>>()?;
        let link = runs[0].bottlenecks.iter().flatten().next().ok_or("it has a bottleneck")?;

        print!("| {megabits} Mb |");
        for theory in [link.processor_sharing, link.fixed_point] {
            print!(
                " {:.2} s |",
                theory.and_then(|own| own.mean_fct_seconds).ok_or("the theories apply")?
            );
        }
        for summary in &runs {
            let seconds = summary.flows[0].mean_fct_seconds.ok_or("transfers finish")?;
            print!(" {seconds:.2} s, in {:.2} s |", summary.wall_seconds);
        }
        println!();
    }

    Ok(())
}
