//! How long a run lasts. With `duration: "auto"` that is only known once it is over.

use super::{Content, Group, Network, Repetition, Sender};
use crate::diagnostic::{Diagnostic, Key};
use crate::scenario::Scenario;
use crate::units::Time;

/// Work is given up for stuck after so many times its least time, and so many seconds more. TCP's
/// time-outs take far longer than its transfers.
const PATIENCE: f64 = 10_000.0;
const SECONDS_MORE: f64 = 10.0;
const SECONDS_MORE_FOR_TCP: f64 = 600.0;
/// The packet engine's clock reaches a little further than this.
const LONGEST_WAIT: f64 = 4e6;

/// In the scenario's time.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Span {
    /// No run goes on beyond this.
    pub limit: f64,
    /// Samples are planned for a run that ends here.
    pub expected: f64,
}

impl Span {
    pub(super) fn fixed(duration: f64) -> Self {
        Self { limit: duration, expected: duration }
    }
}

impl Group {
    /// Whether it has only so much to send.
    pub fn is_finite(&self) -> bool {
        match self.content {
            Content::Job(_) => true,
            _ if self.schedule.is_some() => true,
            _ if self.arrival_rate.is_some() || self.repetition.is_some() => self.stop.is_finite(),
            _ => self.size.is_some(),
        }
    }

    /// When the last of that begins at the latest.
    fn last_start(&self) -> f64 {
        match &self.schedule {
            Some(all) => all.last().map_or(self.start, |last| last.start.min(self.stop)),
            None if self.arrival_rate.is_some() || self.repetition.is_some() => self.stop,
            None => self.start + self.start_spread,
        }
    }
}

impl Network {
    /// Whether it runs until its finite work is done.
    pub(crate) fn has_auto_duration(&self) -> bool {
        self.scenario.duration == Scenario::AUTO_DURATION
    }

    /// Plans such a run. It is measured from its first start, unless a warm-up lasts longer.
    pub(super) fn plan_auto_duration(&mut self) -> Result<(), Diagnostic> {
        let finite = || self.groups.iter().filter(|group| group.is_finite());
        let Some(last_start) = finite().map(Group::last_start).reduce(f64::max) else {
            return Err(Key::top("duration").says(
                "`duration: \"auto\"` runs until all finite work is done, and there is none",
                "give a time; or add a job, a flow with a `size`, or a `stop` for arrivals",
            ));
        };

        let first_start = self.groups.iter().map(|group| group.start).fold(last_start, f64::min);
        let warmup = self.scenario.warmup.seconds().max(first_start);
        let returns = self.scenario.failures.iter().filter_map(|own| own.until).map(Time::seconds);
        let last_change = returns.fold(last_start.max(warmup), f64::max);

        let least = self.least_time();
        let has_tcp = finite().any(|group| group.sender.tcp().is_some());
        let wait = PATIENCE * least + if has_tcp { SECONDS_MORE_FOR_TCP } else { SECONDS_MORE };

        self.span = Span {
            limit: last_change + wait.min(LONGEST_WAIT).max(2.0 * least),
            expected: last_start.max(warmup) + least,
        };
        self.scenario.warmup = Time::from_seconds(warmup);
        Ok(())
    }

    /// A rough lower bound on what the finite work takes: the time of its busiest link or its slowest member.
    fn least_time(&self) -> f64 {
        let (mut volumes, mut slowest) = (vec![0.0; self.ports.len()], 0.0_f64);

        for group in self.groups.iter().filter(|group| group.is_finite()) {
            let each = group.mean_size().unwrap_or(0.0).max(1.0) * group.packet_size();
            let round_trip = self.base_round_trip(&group.routes[0]);

            let (each, own_time) = match (&group.content, &group.sender) {
                (Content::Job(job), _) => {
                    let (loads, repeat) = (job.loads(), f64::from(job.repeat));
                    let messages = loads.iter().map(|[messages, _]| *messages).fold(0.0, f64::max);
                    let packets: f64 = loads.iter().map(|[_, packets]| packets).sum();
                    let once = messages * round_trip / 2.0 + job.longest_computing();

                    (
                        repeat * packets / f64::from(group.count),
                        repeat * once + (repeat - 1.0) * job.compute,
                    )
                }
                (_, Sender::Unresponsive(sender)) => (each, each / sender.rate),
                (_, Sender::Tcp(tcp)) => {
                    (each, (each * round_trip / tcp.max_window).max(each / tcp.max_rate))
                }
                (_, Sender::Roce(_)) => (each, 0.0),
            };

            let is_periodic = matches!(group.repetition, Some(Repetition::Periodic(_)));
            slowest = slowest.max(round_trip + if is_periodic { 0.0 } else { own_time });
            for route in &group.routes {
                route
                    .shares()
                    .for_each(|(id, share)| volumes[id.index()] += share * each * route.members);
            }
        }

        let busy =
            self.ports.iter().zip(volumes).map(|(port, volume)| volume / port.sustained_rate());
        busy.fold(slowest, f64::max)
    }

    /// A copy in which the job of the group with this `index` has the network to itself, until the time
    /// `limit` at most.
    pub(crate) fn with_job_alone(&self, index: usize, limit: f64) -> Self {
        let mut alone = self.with_groups(vec![self.groups[index].clone()]);

        alone.scenario.duration = Scenario::AUTO_DURATION;
        alone.scenario.warmup = Time::from_seconds(self.groups[index].start);
        alone.span = Span::fixed(limit);
        alone
    }
}
