//! Does one run at a time, and ends it once it is stale or too large.

use std::ops::ControlFlow::{Break, Continue};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use serde::Deserialize;

use crate::diagnostic::{Diagnostic, Error};
use crate::engine::Progress;
use crate::limits;
use crate::network::Network;
use crate::outcome::{Outcome, Recording};
use crate::scenario::ScenarioFile;

/// What the process may grow by, in bytes.
const MOST_MEMORY: usize = 1_000_000_000;
/// Asking the system for it takes longer than many events do.
const BETWEEN_LOOKS: Duration = Duration::from_millis(20);

/// Which request a run answers. A page counts its requests, as they may overtake each other.
#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize)]
pub(super) struct Ticket {
    page: u64,
    number: u64,
}

pub(super) struct Runner {
    /// The latest request, and the share of its run that is done.
    latest: Mutex<(Ticket, f64)>,
    turn: Mutex<()>,
    most_memory: usize,
}

impl Runner {
    pub fn new() -> Self {
        Self::within(MOST_MEMORY)
    }

    fn within(bytes: usize) -> Self {
        Self {
            latest: Mutex::default(),
            turn: Mutex::default(),
            most_memory: memory_in_use() + bytes,
        }
    }

    /// Makes every earlier run stale.
    pub fn supersede(&self, ticket: Ticket) {
        let mut latest = locked(&self.latest);

        if ticket.page != latest.0.page || ticket.number > latest.0.number {
            *latest = (ticket, 0.0);
        }
    }

    pub fn progress(&self) -> f64 {
        locked(&self.latest).1
    }

    /// What `present` makes of a `file`'s network and its outcome. None if a later request has come meanwhile.
    pub fn run<T>(
        &self,
        ticket: Ticket,
        file: &ScenarioFile,
        present: impl FnOnce(&Network, &Outcome) -> T,
    ) -> Result<Option<T>, Error> {
        let _turn = locked(&self.turn);
        if !self.report(ticket, 0.0) {
            return Ok(None);
        }

        // An allocator may keep what an earlier run freed, which must not count against a small one.
        let most_memory = self.most_memory.max(memory_in_use() + MOST_MEMORY / 100);
        let (mut looked, mut is_too_large) = (Instant::now(), false);

        let observer = |progress: Progress| {
            if looked.elapsed() > BETWEEN_LOOKS {
                (looked, is_too_large) = (Instant::now(), memory_in_use() > most_memory);
            }
            if self.report(ticket, progress.fraction) && !is_too_large {
                Continue(())
            } else {
                Break(())
            }
        };
        let (network, outcome) = limits::tightened(|| {
            let network = Network::from_file(file)?;
            network.run_with(&Recording::Sample, observer).map(|outcome| (network, outcome))
        })?;

        if is_too_large {
            let help = "look for a queue that grows without end, or use `fluidsim run`, which has no such limit";
            return Err(Diagnostic::new(
                "the run needs more than the explorer's 1 GB of memory",
                help,
            )
            .into());
        }
        Ok(self.report(ticket, 1.0).then(|| present(&network, &outcome)))
    }

    /// Notes how far the run for a `ticket` is. Returns whether it is still wanted.
    fn report(&self, ticket: Ticket, fraction: f64) -> bool {
        let mut latest = locked(&self.latest);
        if latest.0 == ticket {
            latest.1 = fraction;
        }

        latest.0 == ticket
    }
}

/// A user's controller that panics must not end the runs after it.
fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn memory_in_use() -> usize {
    memory_stats::memory_stats().map_or(0, |stats| stats.physical_mem)
}

#[cfg(test)]
mod tests {
    use super::*;

    const FIRST: Ticket = Ticket { page: 7, number: 1 };

    fn flood(duration: &str) -> ScenarioFile {
        let text = format!(
            r#"(duration: "{duration}", engine: Packet(),
                links: [(from: "a", to: "b", rate: "1Mbps", delay: "1ms", buffer: "unlimited")],
                flows: [(from: "a", to: "b", source: Constant(rate: "100Gbps"))])"#
        );
        ScenarioFile::from_text("flood.ron", &text)
    }

    #[test]
    fn a_request_that_was_overtaken_is_not_run() {
        let (runner, second) = (Runner::new(), Ticket { number: 2, ..FIRST });
        runner.supersede(second);
        runner.supersede(FIRST);

        let run = |ticket| runner.run(ticket, &flood("1ms"), |_, _| ()).unwrap();
        assert_eq!([run(FIRST), run(second)], [None, Some(())]);
    }

    #[test]
    fn a_queue_without_end_meets_the_limit_on_memory() {
        let runner = Runner::within(0);
        runner.supersede(FIRST);

        let error = runner.run(FIRST, &flood("1000s"), |_, _| ()).unwrap_err();
        assert!(error.to_string().contains("memory"), "{error}");
    }
}
