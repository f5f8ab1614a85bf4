//! Wischik's model, exactly: rates grow in a line, and when they fill a link one flow's is halved.
//! Amounts are in packets, and times in seconds.

use slab::Slab;
use smallvec::SmallVec;

use crate::calendar::Calendar;

/// The share of its rate that a flow gives up: the paper's b.
pub(super) const CUT: f64 = 0.5;

/// Flows carry a `T` of the caller's.
pub(super) struct Rates<T> {
    pub flows: Slab<Flow<T>>,
    pub links: Vec<Link>,
    /// A cut only puts a flow's end off, so each has one entry, which may be early. Links have
    /// another for each time that they are due earlier than they were.
    calendar: Calendar<f64, Due>,
    pub events: u64,
}

/// A rate that grows in a line.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Ramp {
    pub since: f64,
    pub rate: f64,
    pub slope: f64,
}

pub(super) struct Flow<T> {
    pub ramp: Ramp,
    /// At `ramp.since`.
    left: f64,
    stop: f64,
    /// Each of its links, and its place among that link's flows.
    places: SmallVec<[[u32; 2]; 2]>,
    pub own: T,
}

pub(super) struct Link {
    pub capacity: f64,
    pub load: Ramp,
    pub flows: Vec<u32>,
    /// The time of its latest entry in the calendar.
    scheduled: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Due {
    Full { link: u32 },
    End { flow: u32 },
}

impl Ramp {
    pub fn rate_at(&self, time: f64) -> f64 {
        self.rate + self.slope * (time - self.since)
    }

    /// Moves on to `time`, and returns the volume on the way.
    pub fn advance(&mut self, time: f64) -> f64 {
        let (first, seconds) = (self.rate, time - self.since);
        (self.rate, self.since) = (self.rate_at(time), time);

        (first + self.rate) / 2.0 * seconds
    }

    /// Changes it from `time` on. Rounding must leave nothing of a sum that `is_empty`.
    pub fn change(&mut self, time: f64, rate: f64, slope: f64, is_empty: bool) {
        let (rate, slope) = ((self.rate_at(time) + rate).max(0.0), self.slope + slope);

        *self = if is_empty {
            Self { since: time, ..Self::default() }
        } else {
            Self { since: time, rate, slope }
        };
    }
}

impl<T> Flow<T> {
    fn finish_time(&self) -> f64 {
        let Ramp { since, rate, slope } = self.ramp;
        if self.left == f64::INFINITY {
            return f64::INFINITY;
        }

        // The root of rate·u + slope·u²/2 = left, in the form that does not cancel.
        since
            + 2.0 * self.left
                / (rate + (rate * rate + 2.0 * slope * self.left).sqrt()).max(f64::MIN_POSITIVE)
    }

    fn end_time(&self) -> f64 {
        self.finish_time().min(self.stop)
    }

    pub fn is_finished_by(&self, time: f64) -> bool {
        self.finish_time() <= time
    }

    pub fn links(&self) -> impl Iterator<Item = usize> {
        self.places.iter().map(|[link, _]| *link as usize)
    }
}

impl Link {
    fn full_time(&self) -> f64 {
        match self.flows.is_empty() {
            true => f64::INFINITY,
            false => self.load.since + (self.capacity - self.load.rate).max(0.0) / self.load.slope,
        }
    }
}

impl<T> Rates<T> {
    pub fn new(capacities: impl Iterator<Item = f64>) -> Self {
        let link = |capacity| Link {
            capacity,
            load: Ramp::default(),
            flows: Vec::new(),
            scheduled: f64::INFINITY,
        };

        Self {
            flows: Slab::new(),
            links: capacities.map(link).collect(),
            calendar: Calendar::new(),
            events: 0,
        }
    }

    /// The next full link or ending flow up to `deadline`, to be answered by `cut` or `remove`.
    pub fn next_until(&mut self, deadline: f64) -> Option<(f64, Due)> {
        loop {
            let (time, due) = self.calendar.take_until(deadline)?;
            self.events += 1;

            match due {
                Due::End { flow } => match self.flows[flow as usize].end_time() {
                    end if end > time => self.calendar.schedule(end, due),
                    _ => return Some((time, due)),
                },
                Due::Full { link } if self.links[link as usize].scheduled == time => {
                    self.links[link as usize].scheduled = f64::INFINITY;
                    if self.links[link as usize].full_time() <= time {
                        return Some((time, due));
                    }
                    self.watch(link as usize);
                }
                Due::Full { .. } => {}
            }
        }
    }

    /// A flow starts from a rate of zero, at `ramp.since`.
    pub fn add(&mut self, ramp: Ramp, [size, stop]: [f64; 2], links: &[u32], own: T) {
        let (index, mut places) = (self.flows.vacant_key() as u32, SmallVec::new());

        for &id in links {
            let link = &mut self.links[id as usize];
            places.push([id, link.flows.len() as u32]);
            link.flows.push(index);
            link.load.change(ramp.since, 0.0, ramp.slope, false);
            self.watch(id as usize);
        }

        let flow = Flow { ramp, left: size, stop, places, own };
        if flow.end_time() < f64::INFINITY {
            self.calendar.schedule(flow.end_time(), Due::End { flow: index });
        }
        self.flows.insert(flow);
    }

    /// Halves the rate of a flow of the `link` that is full. Returns by how much it fell.
    pub fn cut(&mut self, time: f64, link: usize, index: usize) -> f64 {
        let flow = &mut self.flows[index];
        flow.left = (flow.left - flow.ramp.advance(time)).max(0.0);

        let fall = CUT * flow.ramp.rate;
        flow.ramp.rate -= fall;
        flow.links().for_each(|link| self.links[link].load.change(time, -fall, 0.0, false));

        self.watch(link);
        fall
    }

    pub fn remove(&mut self, time: f64, index: usize) -> Flow<T> {
        let flow = self.flows.remove(index);

        for &[id, place] in &flow.places {
            let link = &mut self.links[id as usize];
            link.flows.swap_remove(place as usize);
            link.load.change(
                time,
                -flow.ramp.rate_at(time),
                -flow.ramp.slope,
                link.flows.is_empty(),
            );

            if let Some(&moved) = link.flows.get(place as usize) {
                let places = self.flows[moved as usize].places.iter_mut();
                places.filter(|[link, _]| *link == id).for_each(|own| own[1] = place);
            }
        }

        flow
    }

    /// Makes sure of an entry by the time that a link is full.
    fn watch(&mut self, index: usize) {
        let link = &mut self.links[index];

        if link.full_time() < link.scheduled {
            link.scheduled = link.full_time();
            self.calendar.schedule(link.scheduled, Due::Full { link: index as u32 });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Worked out with pen and paper, as the paper's first question asks.
    #[test]
    fn follows_a_worked_example() {
        let mut rates = Rates::new([6.0].into_iter());
        let (mut victims, mut log) = ("ABA".chars(), Vec::new());
        let (mut seconds, mut final_rates, mut load, mut volume) = (0.0, 0.0, Ramp::default(), 0.0);
        let arrivals = [(0.0, 27.5, 'A'), (2.0, 5.375, 'B'), (10.0, 2.0, 'D'), (99.0, 1.0, '-')];

        for (since, size, name) in arrivals {
            while let Some((time, due)) = rates.next_until(since) {
                volume += load.advance(time);
                log.push(match due {
                    Due::Full { .. } => {
                        let victim = victims.next().unwrap();
                        let (index, _) =
                            rates.flows.iter().find(|(_, flow)| flow.own == victim).unwrap();
                        rates.cut(time, 0, index);

                        let flow = &rates.flows[index];
                        format!("{time}: {victim} cut to {}, {} left", flow.ramp.rate, flow.left)
                    }
                    Due::End { flow } => {
                        let flow = rates.remove(time, flow as usize);
                        seconds += time - arrivals.iter().find(|own| own.2 == flow.own).unwrap().0;
                        final_rates += flow.ramp.rate_at(time);
                        format!("{time}: {} ends at {}", flow.own, flow.ramp.rate_at(time))
                    }
                });
                load = rates.links[0].load;
            }

            volume += load.advance(since);
            rates.add(Ramp { since, rate: 0.0, slope: 1.0 }, [size, f64::INFINITY], &[0], name);
            load = rates.links[0].load;
        }

        let expected = [
            "4: A cut to 2, 19.5 left",
            "5: B cut to 1.5, 0.875 left",
            "5.5: B ends at 2",
            "8: A cut to 3, 3.5 left",
            "9: A ends at 4",
            "12: D ends at 2",
        ];
        assert_eq!(log, expected);

        // w, n, d and the utilization, over the 12 s.
        let found = [seconds / 3.0, seconds / 12.0, final_rates / 3.0, volume / (6.0 * 12.0)];
        assert_eq!(found, [29.0 / 6.0, 29.0 / 24.0, 8.0 / 3.0, 31.0 / 64.0]);
    }
}
