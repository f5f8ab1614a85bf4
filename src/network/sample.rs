//! Scales a crowd down: its flows, its links' rates and its buffers, all by one weight. Delays and each
//! flow's share then stay as they were (SHRiNK; Pan, Prabhakar, Psounis and Wischik, 2003).

use std::sync::Arc;

use super::{Group, Network, PortId, Route, Sender};
use crate::diagnostic::{Diagnostic, Key};
use crate::queueing::aqm::Aqm;
use crate::text::excerpt;

/// With fewer flows than this at once, a queue wavers far more than a crowd's does.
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
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct SampledGroup {
    /// Its members in the scenario.
    pub count: u32,
    /// It differs from the whole sample's where its members had to be rounded.
    pub weight: f64,
}

impl Network {
    /// A copy with about so many flows at `most`. None if it has no more than that anyway.
    pub(crate) fn sampled(&self, most: u32) -> Result<Option<Self>, Diagnostic> {
        let flows: f64 = self.groups.iter().map(|group| self.flows_of(group)).sum();
        let weight = (flows / f64::from(most)).ceil();
        if weight <= 1.0 {
            return Ok(None);
        }
        if self.rerouting_period.is_some() {
            return Err(refusal(
                "`sample` needs paths that are known beforehand, and `BellmanFord` finds them as it runs",
                "use `routing: Shortest`, or leave `sample` out",
            ));
        }

        let mut thinning = Thinning { weight, owed: weight / 2.0 };
        let (groups, sampled) = self.groups.iter().map(|group| thinning.apply(group)).unzip();
        let mut small = self.with_groups(groups);
        small.sample = Some(Sample { weight, flows, groups: sampled });
        for load in &mut small.pattern_loads {
            load.rates.iter_mut().for_each(|(_, rate)| *rate /= weight);
        }

        let (in_full, in_sample) = (self.sharers(), small.sharers());
        let mut can_queue = vec![false; self.ports.len()];
        self.queueing_ports().into_iter().for_each(|id| can_queue[id.index()] = true);

        for id in self.port_ids() {
            let (in_full, in_sample) = (in_full[id.index()], in_sample[id.index()]);
            let is_bottleneck = can_queue[id.index()] && in_full.flows > 0.0;

            small.scale_port(id, weight, is_bottleneck)?;
            if is_bottleneck {
                small.check_sharing(id, in_sample, most)?;
            }
            small.check_count(id, in_full.flows, in_sample.flows * weight)?;
        }

        Ok(Some(small))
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

    fn scale_port(
        &mut self,
        id: PortId,
        weight: f64,
        is_bottleneck: bool,
    ) -> Result<(), Diagnostic> {
        let port = &mut self.ports[id.index()];

        (port.rate, port.peak_rate) = (port.rate / weight, port.peak_rate / weight);
        port.buffer = 1.0 + port.waiting_room() / weight;
        port.profile = port.profile.as_ref().map(|own| Arc::new(own.scaled_down(weight)));

        let Some(aqm) = port.discipline.aqm else { return Ok(()) };
        match aqm.scaled_down(weight) {
            Some(scaled) => port.discipline.aqm = Some(scaled),
            // Each flow's own queue is as it was.
            None if port.discipline.separates_flows || !is_bottleneck => {}
            None => {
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

    /// Refuses a port that would not behave as a crowd's does, in a sample of at `most` so many flows.
    fn check_sharing(&self, id: PortId, sharers: Sharers, most: u32) -> Result<(), Diagnostic> {
        let port = self.port(id);
        let name = excerpt(&port.name);
        let larger = |factor: f64| {
            format!(
                "raise `sample` to {:.0} or more, or leave it out",
                (1.1 * factor * f64::from(most)).ceil()
            )
        };

        if sharers.at_once < LEAST_SHARERS {
            let message = format!(
                "`{name}` is not shared widely enough for `sample`: it would carry about {:.0} flows at once, and \
                 needs {LEAST_SHARERS}",
                sharers.at_once.floor()
            );
            return Err(refusal(message, larger(LEAST_SHARERS / sharers.at_once.max(1.0))));
        }

        // A buffer must hold the wavering of n flows (Appenzeller, Keslassy and McKeown, 2004).
        let pipe = port.rate * sharers.round_trips / sharers.at_once;
        let wavering = pipe / sharers.at_once.sqrt();
        let room = port.waiting_room();

        if room < wavering.max(LEAST_QUEUE) {
            let message = format!(
                "the buffer of `{name}` is too short for `sample`: it would hold {:.0} packets, where the fewer \
                 flows need {:.0}",
                room.floor(),
                wavering.max(LEAST_QUEUE).ceil()
            );
            let room = room.max(1e-3);
            return Err(refusal(
                message,
                larger((wavering / room).powi(2).max(LEAST_QUEUE / room)),
            ));
        }

        // An AQM that goes by the queue's length keeps it near this.
        let level = match port.discipline.red() {
            Some(red) => red.max_th,
            None if port.discipline.only_marks() => port.discipline.threshold(port.rate),
            None => f64::INFINITY,
        };
        if level < LEAST_QUEUE {
            let message = format!(
                "the AQM of `{name}` acts too early for `sample`: at {level:.1} packets once it is scaled down, \
                 where it needs {LEAST_QUEUE}"
            );
            return Err(refusal(message, larger(LEAST_QUEUE / level.max(1e-3))));
        }
        Ok(())
    }

    fn check_count(&self, id: PortId, flows: f64, represented: f64) -> Result<(), Diagnostic> {
        if (represented - flows).abs() <= MOST_MISCOUNT * flows {
            return Ok(());
        }

        let message = format!(
            "`{}` is not shared widely enough for `sample`: its sampled flows would stand for {represented:.0}, \
             and it has {flows:.0}",
            excerpt(&self.port(id).name)
        );
        Err(refusal(message, "raise `sample`, or leave it out"))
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

/// Keeps one member in every `weight`. What is left over on one route counts towards the next.
struct Thinning {
    weight: f64,
    owed: f64,
}

impl Thinning {
    fn apply(&mut self, group: &Group) -> (Group, SampledGroup) {
        let mut small = match group.arrival_rate {
            Some(_) => self.of_arrivals(group),
            None => self.of_members(group),
        };
        let own_weight = f64::from(group.count) / f64::from(small.count);

        // A rate that the scenario fixes can make up for the rounding.
        let is_endless = small.is_endless();
        let weight = match (&mut small.arrival_rate, &mut small.sender) {
            (Some(rate), _) => Some(rate),
            (None, Sender::Unresponsive(sender)) if is_endless => Some(&mut sender.rate),
            _ => None,
        }
        .map_or(own_weight, |rate| {
            *rate *= own_weight / self.weight;
            self.weight
        });

        (small, SampledGroup { count: group.count, weight })
    }

    /// Each arrival draws its route, so all the routes stay.
    fn of_arrivals(&self, group: &Group) -> Group {
        let count = (f64::from(group.count) / self.weight).round().max(1.0);
        let mut small = group.with_members(count as u32, group.routes.clone(), Vec::new());

        for route in &mut small.routes {
            route.members *= count / f64::from(group.count);
        }
        small
    }

    fn of_members(&mut self, group: &Group) -> Group {
        let mut quotas: Vec<f64> = group.routes.iter().map(|own| self.take(own.members)).collect();
        if quotas.iter().all(|&quota| quota == 0.0) {
            quotas[0] = 1.0;
            self.owed -= self.weight;
        }

        let (mut routes, mut positions) = (Vec::new(), Vec::new());
        for (route, &members) in group.routes.iter().zip(&quotas) {
            positions.push(routes.len() as u32);
            routes.extend((members > 0.0).then(|| Route { members, ..route.clone() }));
        }

        if group.member_routes.is_empty() && group.schedule.is_none() {
            return group.with_members(quotas[0] as u32, routes, Vec::new());
        }

        let kept = evenly_spaced(group, &quotas);
        let member_routes = kept.iter().map(|&own| positions[group.route_of(own) as usize]);
        let mut small = group.with_members(kept.len() as u32, routes, member_routes.collect());

        let of_kept = |all: &Vec<_>| kept.iter().map(|&own| all[own as usize]).collect();
        small.schedule = group.schedule.as_ref().map(of_kept);
        small
    }

    /// How many to keep of so many `members`.
    fn take(&mut self, members: f64) -> f64 {
        self.owed += members;
        let kept = (self.owed / self.weight).floor().max(0.0);

        self.owed -= kept * self.weight;
        kept
    }
}

/// The members that fill each route's quota, in order.
fn evenly_spaced(group: &Group, quotas: &[f64]) -> Vec<u32> {
    // Routes start at different points, or those with one member left would all keep a middle one.
    let offset = |index: usize| (index as f64 * std::f64::consts::GOLDEN_RATIO).fract();
    let starts = group.routes.iter().enumerate();
    let mut progress: Vec<f64> = starts.map(|(i, own)| (offset(i) * own.members).floor()).collect();

    let is_kept = |&member: &u32| {
        let route = group.route_of(member) as usize;
        let (progress, members) = (&mut progress[route], group.routes[route].members);

        *progress += quotas[route];
        let is_due = *progress >= members;
        *progress -= if is_due { members } else { 0.0 };
        is_due
    };

    (0..group.count).filter(is_kept).collect()
}
