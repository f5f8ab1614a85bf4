//! The `fluidsim` command, with one more AQM: PI2, for classic traffic (De Schepper and others, 2016).
//!
//! ```text
//! cargo run --release --example custom_aqm -- sweep red_bottleneck \
//!     --set 'links.bottleneck.queue=Custom("pi2")' --vary links.bottleneck.queue.target=10ms,20ms,40ms
//! ```

use std::process::ExitCode;

use fluidsim::custom::{self, Aqm, QueueState, Verdict};

const PERIOD: f64 = 0.016;
const ALPHA: f64 = 0.16;
const BETA: f64 = 3.2;

#[derive(Clone, Default)]
struct Pi2 {
    target: f64,
    ecn: bool,
    /// The square root of the probability.
    base: f64,
    old_delay: f64,
    next_update: f64,
}

impl Aqm for Pi2 {
    fn observe(&mut self, queue: &QueueState) -> Verdict {
        while queue.time >= self.next_update {
            let delay = queue.sojourn;
            self.base += ALPHA * (delay - self.target) + BETA * (delay - self.old_delay);
            self.base = self.base.clamp(0.0, 1.0);
            (self.old_delay, self.next_update) = (delay, self.next_update + PERIOD);
        }

        Verdict::with_probability(self.base * self.base).until(self.next_update)
    }

    fn marks(&self) -> bool {
        self.ecn
    }
}

fn main() -> ExitCode {
    custom::register_aqm("pi2", |given, _link| {
        let (target, ecn) = (given.seconds("target", 0.015)?, given.flag("ecn", false)?);

        Ok(Pi2 { target, ecn, ..Pi2::default() })
    });

    fluidsim::cli::main(std::env::args_os()).into()
}
