//! The `fluidsim` command, with one more congestion controller: Scalable TCP (Kelly, 2003).
//!
//! ```text
//! cargo run --release --example custom_controller -- compare tail_two_flows \
//!     --set 'flows.*.source.cc=Custom("scalable")' --set 'flows.*.source.cc.decrease=0.2'
//! ```

use std::process::ExitCode;

use fluidsim::custom::{self, AckSample, Controller, Window};

#[derive(Clone)]
struct Scalable {
    /// The packets that each acknowledged one adds to the window.
    increase: f64,
    /// The share of the window that a loss takes away.
    decrease: f64,
}

impl Controller for Scalable {
    fn on_ack(&mut self, window: &mut Window, acks: &AckSample) {
        let beyond_slow_start = window.slow_start(acks.acked);

        window.cwnd += self.increase * beyond_slow_start;
    }

    fn on_loss(&mut self, window: &mut Window) {
        window.cut_to(window.cwnd * (1.0 - self.decrease));
    }
}

fn main() -> ExitCode {
    custom::register_controller("scalable", |given| {
        let decrease = given.number("decrease", 0.125)?;
        if !(0.0..1.0).contains(&decrease) {
            return Err(given.refuse("decrease", "give a share from 0 to below 1"));
        }

        Ok(Scalable { increase: given.number("increase", 0.01)?, decrease })
    });

    fluidsim::cli::main(std::env::args_os()).into()
}
