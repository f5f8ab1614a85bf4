//! Turns the scenario's `traffic` into groups. Arrivals are drawn here, since each has ends and a
//! path of its own.

mod files;
mod hosts;
mod pairs;

use std::collections::BTreeMap;

use rand::RngExt;
use rand_distr::Exp1;

use super::flows::{Builder, Pace, pace};
use super::routing::{Demand, Draft};
use super::{Entry, Group, Load, Scheduled};
use crate::checks::{fraction, positive};
use crate::diagnostic::{Diagnostic, Key};
use crate::limits::{ARRIVAL_RATE, NAMED_FLOWS};
use crate::random::{self, Purpose, Random};
use crate::scenario::{Arrivals, Flow, Names, Pattern, Source, Traffic};
use pairs::Pair;
pub(super) use pairs::Pairs;

impl Builder<'_> {
    pub(super) fn add_traffic(
        &mut self,
        traffic: &Traffic,
        name: String,
        entry: Entry,
    ) -> Result<(), Diagnostic> {
        let mut random = random::stream(self.scenario.seed, Purpose::Pairs, &name);
        let in_pattern = |error: Diagnostic| error.inside(Key::top("pattern"));

        let pairs = match traffic.pattern {
            Pattern::FlowList { ref path } => return self.add_list(traffic, path, name, entry),
            Pattern::Matrix { ref path, unit, scale } => {
                return self.add_matrix(traffic, (path, unit, scale), &name, entry);
            }
            Pattern::AllToAll => Ok(Pairs::Any(self.hosts(traffic, &name)?)),
            Pattern::Permutation => Pairs::permutation(self.hosts(traffic, &name)?, &mut random),
            Pattern::InOrder => Pairs::in_order(self.hosts(traffic, &name)?),
            Pattern::Incast { senders } => Pairs::incast(self.hosts(traffic, &name)?, senders),
            Pattern::RandomPairs { pairs: Some(pairs) } => {
                self.check_room(pairs.into()).map_err(in_pattern)?;
                Pairs::random(&self.hosts(traffic, &name)?, pairs, &mut random)
            }
            Pattern::RandomPairs { pairs: None }
                if matches!(traffic.arrivals, Some(Arrivals::Poisson { .. })) =>
            {
                Ok(Pairs::Any(self.hosts(traffic, &name)?))
            }
            Pattern::RandomPairs { pairs: None } => Err(Diagnostic::new(
                "it does not say how many pairs",
                "write `RandomPairs(pairs: 100)`, or add `Poisson` arrivals that each draw one",
            )),
        };

        let mut pairs = pairs.map_err(in_pattern)?;
        if fraction("share", traffic.share)? < 1.0 {
            self.check_room(pairs.count())?;
            pairs = pairs.part(traffic.share, &mut random)?;
        }
        let group = self.group(&template(traffic, required_source(traffic)?), name, entry)?;

        match pace(traffic.arrivals.as_ref(), traffic.size.is_some())? {
            Some(pace) => {
                let transfers =
                    self.draw_transfers(traffic, &group, (&pairs, pace), &mut random)?;
                self.add_transfers(group, transfers, traffic.by_pair)
            }
            None if traffic.transfers.is_some() => Err(Key::top("transfers").says(
                "`transfers` limits `Poisson` arrivals, and there are none",
                "add those, or give a `stop`",
            )),
            None => {
                self.check_room(pairs.count() * f64::from(traffic.count))?;
                if traffic.by_pair {
                    NAMED_FLOWS.check(pairs.count())?;
                }
                self.add_pairs(group, pairs.all(&mut random), traffic.by_pair)
            }
        }
    }

    /// A copy of `group` on each of the `pairs`.
    fn add_pairs(
        &mut self,
        group: Group,
        pairs: Vec<Pair>,
        by_pair: bool,
    ) -> Result<(), Diagnostic> {
        let (members, mut names) = (group.count, Names::default());
        let demand = |&(from, to): &Pair| Demand { from, to, members };

        if !by_pair {
            let group = Group { count: members * pairs.len() as u32, ..group };
            return self.add(Draft {
                group,
                demands: pairs.iter().map(demand).collect(),
                path: None,
            });
        }

        pairs.iter().try_for_each(|pair| {
            let group =
                Group { name: self.pair_name(&group.name, *pair, &mut names), ..group.clone() };
            self.add(Draft { group, demands: vec![demand(pair)], path: None })
        })
    }

    fn pair_name(&self, traffic: &str, (from, to): Pair, names: &mut Names) -> String {
        names.unused(format!("{traffic}:{}-{}", self.graph.name(from), self.graph.name(to)))
    }

    fn draw_transfers(
        &mut self,
        traffic: &Traffic,
        group: &Group,
        (pairs, pace): (&Pairs, Pace),
        random: &mut Random,
    ) -> Result<Vec<(Pair, Scheduled)>, Diagnostic> {
        let (Some(size), Some(packets)) = (&group.size, group.packets_per_arrival()) else {
            return Ok(Vec::new());
        };
        let (shares, each) =
            (pairs.shares(self.router), pairs.per_arrival() * f64::from(group.count));
        let packets = each * packets * group.packet_size();
        let rate = match pace {
            Pace::Rate(rate) => rate,
            Pace::Load(load) => load * self.router.capacity(&shares) / packets,
        };

        let most =
            traffic.transfers.map_or(Ok(f64::INFINITY), |n| positive("transfers", n.into()))?;
        let end = group.stop.min(self.scenario.duration.seconds());
        if end.min(most).is_infinite() {
            return Err(Key::top("arrivals").says(
                "with `duration: \"auto\"`, these arrivals would never cease",
                "give them a `stop`, or a number of `transfers`",
            ));
        }

        let expected = (each * rate * (end - group.start)).max(each).min(most);
        ARRIVAL_RATE
            .check(rate)
            .and(self.check_room(expected))
            .map_err(|error| error.inside(Key::top("arrivals")))?;

        let stream = |purpose| random::stream(self.scenario.seed, purpose, &group.name);
        let (mut times, mut sizes) = (stream(Purpose::Arrivals), stream(Purpose::Sizes));
        let (mut transfers, mut time) = (Vec::new(), group.start);

        while (transfers.len() as f64) < most {
            time += times.sample::<f64, _>(Exp1) / rate;

            // A group needs a member, even one that never starts.
            if time >= end && !transfers.is_empty() {
                break;
            }

            let drawn = pairs.draw(random).into_iter();
            let drawn = drawn.flat_map(|pair| std::iter::repeat_n(pair, group.count as usize));
            transfers.extend(
                drawn
                    .take((most - transfers.len() as f64) as usize)
                    .map(|pair| (pair, Scheduled { start: time, packets: size.draw(&mut sizes) })),
            );
        }

        let rates = (0..)
            .map(super::PortId)
            .zip(shares)
            .map(|(port, share)| (port, share * rate * packets));
        let rates = rates.filter(|(_, rate)| *rate > 0.0).collect();
        let pairs = Some((pairs.clone().into(), rate * packets));
        self.pattern_loads.push(Load { start: group.start, stop: time.min(end), rates, pairs });

        Ok(transfers)
    }

    /// A group like `group`, or one for each pair, whose members are these `transfers`.
    fn add_transfers(
        &mut self,
        group: Group,
        mut transfers: Vec<(Pair, Scheduled)>,
        by_pair: bool,
    ) -> Result<(), Diagnostic> {
        let mut random = random::stream(self.scenario.seed, Purpose::Spread, &group.name);
        for (_, transfer) in &mut transfers {
            transfer.start += group.start_spread * random.random::<f64>();
        }
        transfers.sort_by(|(_, a), (_, b)| a.start.total_cmp(&b.start));

        let draft = |name, transfers: Vec<(Pair, Scheduled)>| {
            let demands = transfers.iter().map(|&((from, to), _)| Demand { from, to, members: 1 });
            let schedule = Some(transfers.iter().map(|(_, transfer)| *transfer).collect());
            let (count, start) = (transfers.len() as u32, transfers[0].1.start);

            let group = Group { name, count, start, start_spread: 0.0, schedule, ..group.clone() };
            Draft { group, demands: demands.collect(), path: None }
        };

        if !by_pair {
            return self.add(draft(group.name.clone(), transfers));
        }

        let (mut by_pair, mut names) = (BTreeMap::<Pair, Vec<_>>::new(), Names::default());
        transfers.into_iter().for_each(|own| by_pair.entry(own.0).or_default().push(own));

        NAMED_FLOWS.check(by_pair.len() as f64)?;
        by_pair.into_iter().try_for_each(|(pair, transfers)| {
            self.add(draft(self.pair_name(&group.name, pair, &mut names), transfers))
        })
    }
}

/// A flow with the traffic's settings, but no ends.
fn template(traffic: &Traffic, source: Source) -> Flow {
    Flow {
        count: traffic.count,
        start: traffic.start,
        start_spread: traffic.start_spread,
        delay_spread: traffic.delay_spread,
        stop: traffic.stop,
        size: traffic.size.clone(),
        arrivals: traffic.arrivals.clone(),
        application: traffic.application.clone(),
        class: traffic.class.clone(),
        ..Flow::new("", "", source)
    }
}

fn required_source(traffic: &Traffic) -> Result<Source, Diagnostic> {
    traffic
        .source
        .clone()
        .ok_or_else(|| Diagnostic::new("`source` is missing", "add `source: Tcp(cc: Cubic)`"))
}
