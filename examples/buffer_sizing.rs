//! Builds a scenario in code, and asks how much buffer a number of Reno flows need.
//!
//! ```text
//! senders ──── 100 Mb/s, 40 ms each way ──── receiver
//! ```

use fluidsim::scenario::{CongestionControl, Flow, Link, Source, Tcp};
use fluidsim::units::{Buffer, Time};
use fluidsim::{Network, Scenario};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("flows  buffer  utilization  queueing delay");

    for count in [1, 100] {
        for milliseconds in [4.0, 16.0, 80.0] {
            let buffer = Buffer::Time(Time::from_seconds(milliseconds / 1000.0));
            let link =
                Link::new("senders", "receiver", "100Mbps".parse()?, "40ms".parse()?, buffer);

            let reno = Source::Tcp(Tcp::new(CongestionControl::Reno));
            let mut flows = Flow::new("senders", "receiver", reno);
            flows.count = count;
            flows.start_spread = "5s".parse()?;

            let mut scenario = Scenario::new("600s".parse()?);
            scenario.warmup = "100s".parse()?;
            scenario.links.push(link);
            scenario.flows.push(flows);

            let result = &Network::new(scenario)?.run()?.summary.links[0];
            println!(
                "{count:5}  {milliseconds:3} ms  {:9.1} %  {:11.1} ms",
                100.0 * result.utilization,
                1000.0 * result.mean_queue_delay_seconds.expect("fluid has queues")
            );
        }
    }

    Ok(())
}
