//! Scales a crowd down: its flows, its links' rates and its buffers, all by one weight. Delays and each
//! flow's share then stay as they were (SHRiNK; Pan, Prabhakar, Psounis and Wischik, 2003).

use std::sync::Arc;

use super::thinning::{SampledGroup, Thinning};
use super::{Group, Network, PortId};
use crate::diagnostic::{Diagnostic, Key};
use crate::queueing::aqm::Aqm;
use crate::text::excerpt;

/// With fewer flows than this at once, a queue fluctuates far more than a crowd's does.
const LEAST_SHARERS: f64 = 100.0;
/// In a shorter queue, single packets decide.
const LEAST_QUEUE: f64 = 20.0;
/// Rounding may change the flows on a link by this share.
const MOST_MISCOUNT: f64 = 0.05;

/// How a network that was scaled down stands to the scenario's.
#[derive(Debug, Clone)]
pub(crate) struct Sample {
    /// The scenario's rates and buffers are this many times as large.
    pub weight: f64,
    /// The scenario's flows, with each arriving transfer.
    pub flows: f64,
    pub groups: Vec<SampledGroup>,
    /// For each port, the packets by which its queue fluctuates more than the whole crowd's would, once scaled.
    pub extra_fluctuation: Vec<f64>,
}

impl Network {
    /// A copy with about so many flows at `most`. None if it has no more than that anyway.
    pub(crate) fn sampled(&self, most: u32) -> Result<Option<Self>, Diagnostic> {
        let flows: f64 = self.groups.iter().map(|group| self.flows_of(group)).sum();
        let weight = (flows / f64::from(most)).ceil();
        if weight <= 1.0 {
            return Ok(None);
        }

        let mut in_full = self.sharers();
        self.queueing_ports().into_iter().for_each(|id| in_full[id.index()].can_queue = true);
        self.check_scalable(&in_full)?;

        let scaled_by = |weight: f64| self.scaled_down(weight, flows, &in_full);
        scaled_by(weight).map(Some).map_err(|message| {
            let halves = std::iter::successors(Some(weight), |own| Some((own / 2.0).floor()));
            let accepted =
                halves.skip(1).take_while(|&own| own > 1.0).find(|&own| scaled_by(own).is_ok());

            let help = match accepted.map(|weight| (flows / weight).ceil()) {
                Some(sample) => format!("raise `sample` to {sample:.0}, or leave it out"),
                None => "leave `sample` out".into(),
            };
            refusal(message, help)
        })
    }

    /// Refuses what no size of sample can stand for.
    fn check_scalable(&self, in_full: &[Sharers]) -> Result<(), Diagnostic> {
        if self.rerouting_period.is_some() {
            return Err(refusal(
                "`sample` needs paths that are known beforehand, and `BellmanFord` finds them as it runs",
                "use `routing: Shortest`, or leave `sample` out",
            ));
        }

        if let Some((key, name)) = self.access_features().next() {
            return Err(
                key.says(format!("`sample` cannot scale {name} down"), "leave `sample` out")
            );
        }

        for (port, _) in self.ports.iter().zip(in_full).filter(|(_, own)| own.is_bottleneck()) {
            // Where flows are kept apart, each one's queue stays as it was.
            let aqm = port.discipline.aqm.as_ref().filter(|_| !port.discipline.separates_flows);

            if aqm.is_some_and(|aqm| aqm.scaled_down(1.0).is_none()) {
                return Err(refusal(
                    format!(
                        "`sample` cannot scale the AQM of `{}`, whose drops do not follow the link's rate",
                        excerpt(&port.name)
                    ),
                    "leave `sample` out, or use `Pie`, `Red` or `FqCoDel` there",
                ));
            }
        }
        Ok(())
    }

    /// A copy with one in every `weight` of its `flows`, or why those would be too few.
    fn scaled_down(&self, weight: f64, flows: f64, in_full: &[Sharers]) -> Result<Self, String> {
        let mut thinning = Thinning::new(weight);
        let (groups, sampled) = self.groups.iter().map(|group| thinning.apply(group)).unzip();
        let mut small = self.with_groups(groups);
        for load in &mut small.pattern_loads {
            load.rates.iter_mut().for_each(|(_, rate)| *rate /= weight);
        }

        let in_sample = small.sharers();
        let mut extra_fluctuation = vec![0.0; self.ports.len()];

        for id in self.port_ids() {
            let (in_full, in_sample) = (in_full[id.index()], in_sample[id.index()]);

            small.scale_port(id, weight);
            if in_full.is_bottleneck() {
                small.check_sharing(id, in_sample)?;

                let fluctuation = in_sample.fluctuation(small.port(id).rate);
                extra_fluctuation[id.index()] = fluctuation * (1.0 - 1.0 / weight.sqrt());
            }
            small.check_count(id, in_full.flows, in_sample.flows * weight)?;
        }

        small.sample = Some(Sample { weight, flows, groups: sampled, extra_fluctuation });
        Ok(small)
    }

    /// What the scenario's rates and buffers have been divided by.
    pub(crate) fn sample_weight(&self) -> f64 {
        self.sample.as_ref().map_or(1.0, |sample| sample.weight)
    }

    fn flows_of(&self, group: &Group) -> f64 {
        let seconds = (group.stop.min(self.scenario.duration.seconds()) - group.start).max(0.0);

        f64::from(group.count) * group.arrival_rate.map_or(1.0, |rate| rate * seconds)
    }

    fn sharers(&self) -> Vec<Sharers> {
        let mut sharers = vec![Sharers::default(); self.ports.len()];

        for group in &self.groups {
            let each = self.flows_of(group) / f64::from(group.count);

            for route in &group.routes {
                for leg in route.legs() {
                    let round_trip = self.base_round_trip(leg);
                    let at_once = route.members * active_per_member(group, round_trip);

                    for own in leg.ports.iter().map(|port| port.index()) {
                        sharers[own].flows += route.members * each;
                        sharers[own].at_once += at_once;
                        sharers[own].round_trips += at_once * round_trip;
                    }
                }
            }
        }

        sharers
    }

    fn scale_port(&mut self, id: PortId, weight: f64) {
        let port = &mut self.ports[id.index()];

        (port.rate, port.peak_rate) = (port.rate / weight, port.peak_rate / weight);
        port.buffer = 1.0 + port.waiting_room() / weight;
        port.profile = port.profile.as_ref().map(|own| Arc::new(own.scaled_down(weight)));
        port.discipline.aqm =
            port.discipline.aqm.take().map(|aqm| aqm.scaled_down(weight).unwrap_or(aqm));
    }

    /// Says why a scaled port would not behave as a crowd's does.
    fn check_sharing(&self, id: PortId, sharers: Sharers) -> Result<(), String> {
        let port = self.port(id);
        let name = excerpt(&port.name);

        if sharers.at_once < LEAST_SHARERS {
            return Err(format!(
                "`{name}` is not shared widely enough for `sample`: it would carry about {:.0} flows at once, and \
                 needs {LEAST_SHARERS}",
                sharers.at_once.floor()
            ));
        }

        let (room, needed) = (port.waiting_room(), sharers.fluctuation(port.rate).max(LEAST_QUEUE));
        if room < needed {
            return Err(format!(
                "the buffer of `{name}` is too short for `sample`: it would hold {:.0} packets, where the fewer \
                 flows need {:.0}",
                room.floor(),
                needed.ceil()
            ));
        }

        // An AQM that goes by the queue's length keeps it near this.
        let level = match port.discipline.red() {
            Some(red) => red.max_th,
            None if port.discipline.only_marks() => port.discipline.threshold(port.rate),
            None => f64::INFINITY,
        };
        if level < LEAST_QUEUE {
            return Err(format!(
                "the AQM of `{name}` acts too early for `sample`: at {level:.1} packets once it is scaled down, \
                 where it needs {LEAST_QUEUE}"
            ));
        }
        Ok(())
    }

    fn check_count(&self, id: PortId, flows: f64, represented: f64) -> Result<(), String> {
        if (represented - flows).abs() <= MOST_MISCOUNT * flows {
            return Ok(());
        }

        Err(format!(
            "`{}` is not shared widely enough for `sample`: its sampled flows would stand for {represented:.0}, \
             and it has {flows:.0}",
            excerpt(&self.port(id).name)
        ))
    }
}

fn refusal(message: impl Into<String>, help: impl Into<String>) -> Diagnostic {
    Key::top("engine").field("sample").says(message.into(), help.into())
}

/// The flows that send data over a port.
#[derive(Debug, Clone, Copy, Default)]
struct Sharers {
    /// In the whole run.
    flows: f64,
    at_once: f64,
    /// The sum of the base round trips of those.
    round_trips: f64,
    can_queue: bool,
}

impl Sharers {
    fn is_bottleneck(&self) -> bool {
        self.can_queue && self.flows > 0.0
    }

    /// The packets by which their queue fluctuates on a link of that `rate`: its bandwidth-delay product over
    /// the root of their number (Appenzeller, Keslassy and McKeown, 2004).
    fn fluctuation(&self, rate: f64) -> f64 {
        rate * (self.round_trips / self.at_once) / self.at_once.sqrt()
    }
}

/// The flows that one member keeps under way, if a transfer takes just one `round_trip`.
fn active_per_member(group: &Group, round_trip: f64) -> f64 {
    let start_spread = match group.schedule.as_deref() {
        Some([first, .., last]) => last.start - first.start,
        _ => group.start_spread,
    };

    match group.arrival_rate {
        Some(rate) => rate * round_trip,
        None if group.is_endless() || start_spread <= round_trip => 1.0,
        None => round_trip / start_spread,
    }
}
