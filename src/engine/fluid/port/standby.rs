//! A FIFO that is not simulated for a while, because it is bypassed or all its flows are skipped.
//!
//! Its queue and its AQM stand still, and whatever arrives passes straight through. Its figures go on
//! as they were observed.

use super::aqm::AqmDriver;
use super::fifo::Fifo;
use super::shell::Shell;
use super::watch::Observed;
use crate::engine::fluid::event::Context;
use crate::outcome::PortTotals;

/// The mean rate of a link that stands by.
#[derive(Debug, Clone, Copy)]
pub enum Carried {
    /// Its streams count this for it.
    Bypassed(f64),
    Skipped(f64),
}

pub(super) struct Standby {
    observed: Observed,
    aqm: AqmDriver,
    /// The time up to which its figures are complete, and its totals then.
    since: f64,
    totals: PortTotals,
    was_recorded: bool,
}

impl Standby {
    /// Takes over from a `fifo` that is settled and has been watched.
    pub fn begin(fifo: &mut Fifo, shell: &mut Shell, context: &mut Context) -> Option<Self> {
        let observed = shell.watch.take()?.end(shell.time, &shell.totals);

        shell.on_uneven_output(&fifo.buffer, context);
        shell.link.set_transparent(true);
        shell.next_sample = f64::INFINITY;

        Some(Self {
            observed,
            aqm: fifo.freeze(),
            since: shell.time,
            totals: shell.totals,
            was_recorded: std::mem::take(&mut shell.is_recorded),
        })
    }

    /// Brings the figures up to the port's time. It stands for a link that has `carried` so much.
    pub fn account(&mut self, carried: Carried, shell: &mut Shell, context: &mut Context) {
        let Observed { queue, drop_rate, ref waits } = self.observed;
        let (start, end) = (std::mem::replace(&mut self.since, shell.time), shell.time);
        let (before, seconds) = (self.totals, end - start);

        let (rate, sent) = match carried {
            Carried::Bypassed(rate) => (rate, shell.totals.sent),
            Carried::Skipped(rate) => (rate, before.sent + rate * seconds),
        };
        self.totals = PortTotals {
            sent,
            queue_integral: before.queue_integral + queue * seconds,
            dropped: before.dropped + drop_rate * seconds,
            ..before
        };
        shell.totals = self.totals;

        shell.waits.repeat(rate * seconds, before.sent, waits);
        shell.waits.next += self.totals.sent - before.sent;

        if let Some(tracks) = context.recorder.link(shell.id) {
            tracks.queue.repeat(start, end);
            tracks.red_average.repeat(start, end);
            tracks.drops.hold(start, end, drop_rate);
            tracks.sending.hold(start, end, rate);
        }
    }

    /// Gives the port back to its `fifo`. The figures must be up to date.
    pub fn end(self, fifo: &mut Fifo, shell: &mut Shell, context: &mut Context) {
        shell.on_uneven_output(&fifo.buffer, context);
        shell.link.set_transparent(false);
        shell.next_sample = shell.waits.next;
        shell.is_recorded = self.was_recorded;

        fifo.thaw(self.aqm);
    }
}
