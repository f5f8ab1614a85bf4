//! Seeded arrivals and sizes. They depend on no engine, so all engines see the same.

use std::cmp::Reverse;

use ordered_float::OrderedFloat;
use rand::RngExt;
use rand_distr::Exp1;

use super::interface::{Afterwards, Application, Arrival, ConnectionId, Report, Start};
use crate::calendar::Calendar;
use crate::network::{Group, Sizes};
use crate::random::{self, Purpose, Random};

/// An application that opens a connection for each arrival, whatever becomes of the others.
pub(super) struct OpenLoop<'a> {
    arrivals: Arrivals<'a>,
    next: Option<Arrival>,
}

impl<'a> OpenLoop<'a> {
    pub fn new(mut arrivals: Arrivals<'a>) -> Self {
        Self { next: arrivals.next(), arrivals }
    }
}

impl Application for OpenLoop<'_> {
    fn next_start(&self) -> Option<f64> {
        self.next.map(|next| next.time)
    }

    fn start(&mut self, _: &mut Vec<Report>) -> Option<Start> {
        let arrival = std::mem::replace(&mut self.next, self.arrivals.next())?;

        Some(Start { arrival, connection: None })
    }

    fn on_complete(
        &mut self,
        _: ConnectionId,
        _: &Arrival,
        _time: f64,
        _: &mut Vec<Report>,
    ) -> Afterwards {
        Afterwards::Close
    }
}

/// One group's arrivals, in order of time.
pub(crate) struct Arrivals<'a> {
    group: &'a Group,
    origin: f64,
    end: f64,
    upcoming: Upcoming,
    sizes: Option<(&'a Sizes, Box<Random>)>,
    /// Where arrivals draw their routes: the members up to the end of each, and the generator.
    routes: Option<Box<(Vec<f64>, Random)>>,
}

/// A generator is large and groups can be many, so each is kept only where it is drawn from.
enum Upcoming {
    /// The group has a schedule, in which this member is next.
    Listed(u32),
    /// Each member starts once. The last is the first to come.
    Once(Vec<(OrderedFloat<f64>, u32)>),
    /// Each member's next arrival, which is followed by others at this `rate`.
    Repeated { next: Calendar<f64, u32>, rate: f64, random: Box<Random> },
}

impl Upcoming {
    fn new(group: &Group, origin: f64, mut random: Box<Random>) -> Self {
        let mut first_time = || {
            let start = group.start - origin + group.start_spread * random.random::<f64>();
            start + group.arrival_rate.map_or(0.0, |rate| gap(rate, &mut random))
        };

        match group.arrival_rate {
            _ if group.schedule.is_some() => Self::Listed(0),
            Some(rate) => {
                let mut next = Calendar::new();
                (0..group.count).for_each(|member| next.schedule(first_time(), member));
                Self::Repeated { next, rate, random }
            }
            None => {
                let mut starts: Vec<_> =
                    (0..group.count).map(|member| (first_time().into(), member)).collect();
                starts.sort_unstable_by_key(|&start| Reverse(start));
                Self::Once(starts)
            }
        }
    }
}

impl<'a> Arrivals<'a> {
    /// Times are counted from `origin`, which is not after the group's start. Arrivals cease
    /// before the `end`.
    pub fn new(group: &'a Group, seed: u64, origin: f64, end: f64) -> Self {
        let routes = (group.arrival_rate.is_some() && group.routes.len() > 1).then(|| {
            let ends = group.routes.iter().scan(0.0, |members, route| {
                *members += route.members;
                Some(*members)
            });
            Box::new((ends.collect(), random::stream(seed, Purpose::Routes, &group.name)))
        });

        let stream = |purpose| Box::new(random::stream(seed, purpose, &group.name));

        Self {
            group,
            origin,
            end,
            upcoming: Upcoming::new(group, origin, stream(Purpose::Arrivals)),
            sizes: group.size.as_ref().map(|sizes| (sizes, stream(Purpose::Sizes))),
            routes,
        }
    }

    /// The next arrival's time, member and size.
    fn take(&mut self) -> Option<(f64, u32, f64)> {
        let (group, stop) = (self.group, self.group.stop - self.origin);

        let (time, member) = match &mut self.upcoming {
            Upcoming::Listed(member) => {
                let next = group
                    .schedule
                    .as_ref()?
                    .get(*member as usize)
                    .filter(|next| next.start < group.stop)?;
                *member += 1;
                return Some((next.start - self.origin, *member - 1, next.packets));
            }
            Upcoming::Once(starts) => {
                let (OrderedFloat(time), member) = starts.pop_if(|(time, _)| time.0 <= stop)?;
                if starts.is_empty() {
                    *starts = Vec::new();
                }
                (time, member)
            }
            Upcoming::Repeated { next, rate, random } => {
                let (time, member) = next.take_until(stop)?;
                next.schedule(time + gap(*rate, random), member);
                (time, member)
            }
        };

        let size = self.sizes.as_mut().map_or(f64::INFINITY, |(sizes, random)| sizes.draw(random));
        Some((time, member, size))
    }
}

impl Iterator for Arrivals<'_> {
    type Item = Arrival;

    fn next(&mut self) -> Option<Arrival> {
        let (time, member, size) = self.take().filter(|(time, ..)| *time < self.end)?;

        let route = match self.routes.as_deref_mut() {
            None => self.group.route_of(member),
            Some((ends, random)) => {
                let place = random.random::<f64>() * f64::from(self.group.count);
                ends.partition_point(|&end| end <= place).min(ends.len() - 1) as u32
            }
        };

        Some(Arrival { time, member, route, packets: size.ceil().max(1.0) })
    }
}

fn gap(rate: f64, random: &mut Random) -> f64 {
    random.sample::<f64, _>(Exp1) / rate
}
