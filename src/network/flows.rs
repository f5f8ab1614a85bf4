//! Checks the flows and turns them into groups.

use std::collections::HashSet;

use super::links::Graph;
use super::routing::{Router, Routes};
use super::{Group, Sender, TcpSender, UnresponsiveSender, claim_name};
use crate::control::{CongestionControl, Controller, Recovery, Rule, Start, TimerFloor};
use crate::diagnostic::{Diagnostic, Key, at_least_a_packet, not_negative, positive};
use crate::random::{self, Purpose};
use crate::scenario::{Arrivals, Distribution, Flow, Scenario, Source, Tcp};
use crate::text::excerpt;
use crate::units::{Amount, Time};

/// Beyond this the flows' state would not fit in an ordinary machine's memory.
const MOST_FLOWS: u64 = 50_000_000;
const LONGEST_ACK_DELAY: f64 = 0.5;

pub(super) fn build(
    scenario: &Scenario,
    graph: &Graph,
    packet_bytes: f64,
) -> Result<Vec<Group>, Diagnostic> {
    let mut builder = Builder {
        graph,
        router: Router::new(graph),
        seed: scenario.seed,
        packet_bytes,
        names: HashSet::new(),
        members: 0,
    };

    let named = scenario.flows.iter().zip(scenario.flow_names()).enumerate();
    named
        .map(|(index, (flow, name))| {
            builder.group(flow, name).map_err(|error| error.inside(Key::flow(index)))
        })
        .collect()
}

struct Builder<'a> {
    graph: &'a Graph,
    router: Router<'a>,
    seed: u64,
    packet_bytes: f64,
    names: HashSet<String>,
    members: u64,
}

impl Builder<'_> {
    fn group(&mut self, flow: &Flow, name: String) -> Result<Group, Diagnostic> {
        self.count_members(flow.count)?;
        let Routes { routes, member_routes } = self.routes(flow, &name)?;
        claim_name(&mut self.names, "flow", &name)?;

        let start = not_negative("start", flow.start.seconds())?;
        let size = flow.size.map(|size| size.map(|amount| amount.packets(self.packet_bytes)));

        Ok(Group {
            name,
            from: self.graph.node(&flow.from)?,
            to: self.graph.node(&flow.to)?,
            has_fixed_path: flow.path.is_some(),
            count: flow.count,
            start,
            start_spread: not_negative("start_spread", flow.start_spread.seconds())?,
            stop: stop(flow, start)?,
            size: size.map(|size| distribution("size", size)).transpose()?,
            arrival_rate: arrival_rate(flow)?,
            sender: sender(&flow.source, self.packet_bytes)
                .map_err(|error| error.inside(Key::top("source")))?,
            routes,
            member_routes,
        })
    }

    fn count_members(&mut self, count: u32) -> Result<(), Diagnostic> {
        positive("count", count.into())?;

        self.members += u64::from(count);
        if self.members > MOST_FLOWS {
            return Err(Key::top("count").says(
                format!("this makes {} flows, and the limit is {MOST_FLOWS}", self.members),
                "scale the flows and the link rates down together",
            ));
        }

        Ok(())
    }

    fn routes(&mut self, flow: &Flow, name: &str) -> Result<Routes, Diagnostic> {
        let from = self.graph.node(&flow.from).map_err(|error| error.inside(Key::top("from")))?;
        let to = self.graph.node(&flow.to).map_err(|error| error.inside(Key::top("to")))?;
        if from == to {
            return Err(Key::top("to").says(
                format!("the flow starts and ends at `{}`", excerpt(&flow.to)),
                "name two different nodes",
            ));
        }

        match &flow.path {
            Some(path) => self
                .router
                .along(path, from, to, flow.count)
                .map_err(|error| error.inside(Key::top("path"))),
            None => {
                let random = random::stream(self.seed, Purpose::Routes, name);
                let routes = self.router.shortest(from, to, flow.count, random);
                routes.map_err(|error| error.inside(Key::top("to")))
            }
        }
    }
}

fn stop(flow: &Flow, start: f64) -> Result<f64, Diagnostic> {
    match flow.stop {
        None => Ok(f64::INFINITY),
        Some(stop) if not_negative("stop", stop.seconds())? > start => Ok(stop.seconds()),
        Some(stop) => Err(Key::top("stop").says(
            format!("`stop` ({stop}) is not after `start` ({})", flow.start),
            "`stop` is a time in the run, not a length",
        )),
    }
}

fn arrival_rate(flow: &Flow) -> Result<Option<f64>, Diagnostic> {
    let Some(Arrivals::Poisson { rate }) = flow.arrivals else {
        return Ok(None);
    };

    if flow.size.is_none() {
        return Err(Key::top("arrivals").says(
            "transfers arrive but have no size, so none would ever end",
            "add one, such as `size: Exponential(mean: \"100kB\")`",
        ));
    }

    positive("rate", rate.hertz()).map(Some).map_err(|error| error.inside(Key::top("arrivals")))
}

fn distribution(
    field: &'static str,
    distribution: Distribution<f64>,
) -> Result<Distribution<f64>, Diagnostic> {
    positive(field, distribution.mean())?;

    match distribution {
        Distribution::Pareto { shape, .. } if !(shape > 1.0 && shape.is_finite()) => {
            Err(Key::top(field).field("shape").says(
                format!("a Pareto distribution with a `shape` of {shape} has no mean"),
                "give a finite shape above 1; 1.2 to 1.9 is usual",
            ))
        }
        _ => Ok(distribution),
    }
}

fn sender(source: &Source, packet_bytes: f64) -> Result<Sender, Diagnostic> {
    let (rate, periods) = match *source {
        Source::Tcp(tcp) => return tcp_sender(&tcp, packet_bytes).map(Sender::Tcp),
        Source::Constant { rate } => (rate, None),
        Source::OnOff { rate, on, off } => {
            let on = distribution("on", on.map(|time| time.seconds()))?;
            let off = distribution("off", off.map(|time| time.seconds()))?;
            (rate, Some((on, off)))
        }
    };

    let rate = positive("rate", rate.packets_per_second(packet_bytes))?;
    Ok(Sender::Unresponsive(UnresponsiveSender { rate, periods }))
}

fn tcp_sender(tcp: &Tcp, packet_bytes: f64) -> Result<TcpSender, Diagnostic> {
    let window = |field, amount: Amount| {
        at_least_a_packet(field, positive(field, amount.packets(packet_bytes))?)
    };

    let cap = tcp.max_window.map(|cap| window("max_window", cap)).transpose()?;
    let mut max_window = cap.unwrap_or(f64::INFINITY);

    if let CongestionControl::FixedWindow(fixed) = tcp.cc {
        if window("cc", fixed)? > max_window {
            return Err(Key::top("max_window")
                .says("`max_window` is below the fixed window", "a fixed window needs no cap"));
        }
        max_window = fixed.packets(packet_bytes);
    }

    let start = Start {
        window: window("initial_window", tcp.initial_window)?.min(max_window),
        packet_bytes,
    };
    let controller =
        Controller::new(tcp.cc, start).map_err(|error| error.inside(Key::top("cc")))?;

    if controller.pacing().is_some() && tcp.recovery != Recovery::Sack {
        return Err(Key::top("recovery").says(
            "this controller measures its rate of delivery, which takes selective acknowledgements",
            "use `recovery: Sack`",
        ));
    }

    let (needs, min_rto) = (controller.needs(), not_negative("min_rto", tcp.min_rto.seconds())?);
    Ok(TcpSender {
        needs,
        controller,
        recovery: tcp.recovery,
        max_window,
        ecn: tcp.ecn,
        timer_floor: TimerFloor {
            least: min_rto,
            margin: if needs.patient_timer { min_rto } else { 0.0 },
        },
        limited_transmit: tcp.limited_transmit,
        delayed_ack: tcp.delayed_ack.map(ack_delay).transpose()?,
    })
}

fn ack_delay(delay: Time) -> Result<f64, Diagnostic> {
    if positive("delayed_ack", delay.seconds())? > LONGEST_ACK_DELAY {
        return Err(Key::top("delayed_ack").says(
            format!("an ACK may wait at most 500 ms (RFC 5681), and this is {delay}"),
            "Linux waits from 40 to 200 ms",
        ));
    }

    Ok(delay.seconds())
}
