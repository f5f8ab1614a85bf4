//! COBALT, the AQM of CAKE (Palmei and others, 2019). It is CoDel with a count that falls again while
//! the queue is short, beside BLUE for flows that do not respond.

use super::interface::{Action, Aqm, Placement, Properties, QueueState, Verdict};

/// The target is this share of the round trip that it is set for.
const TARGET_SHARE: f64 = 0.05;
/// Behind a shaper, the target is at least the time of so many packets.
const LEAST_TARGET: f64 = 1.5;
/// There, a packet may also wait for so many others, or so many for each flow with a backlog.
const LEAST_WAIT: f64 = 4.0;
const WAIT_FOR_EACH_FLOW: f64 = 2.0;
/// BLUE's steps, at an overflow and at an empty queue.
const RISE: f64 = 1.0 / 256.0;
const FALL: f64 = 1.0 / 4096.0;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Cobalt {
    target: f64,
    interval: f64,
    /// A packet's time at the shaper's rate, or zero without one.
    shaped_time: f64,
    is_dropping: bool,
    drop_next: f64,
    count: f64,
    /// BLUE's chance of a drop, and when that last changed.
    chance: f64,
    chance_changed: f64,
}

impl Cobalt {
    /// For flows with about this `rtt`.
    pub fn new(rtt: f64, shaped_time: f64) -> Self {
        let target = (TARGET_SHARE * rtt).max(LEAST_TARGET * shaped_time);

        Self {
            target,
            interval: (rtt + target - TARGET_SHARE * rtt).max(2.0 * target),
            shaped_time,
            is_dropping: false,
            drop_next: 0.0,
            count: 0.0,
            chance: 0.0,
            chance_changed: f64::NEG_INFINITY,
        }
    }

    fn spacing(&self) -> f64 {
        self.interval / self.count.max(1.0).sqrt()
    }

    /// Each drop that fell due while the queue was short takes one off the count.
    fn wind_down(&mut self, time: f64) {
        while self.count > 0.0 && self.drop_next <= time {
            self.count -= 1.0;
            self.drop_next += self.spacing();
        }
    }

    /// BLUE moves at most once in the time of the target.
    fn change_chance(&mut self, step: f64, time: f64) {
        if time - self.chance_changed > self.target {
            (self.chance, self.chance_changed) = ((self.chance + step).clamp(0.0, 1.0), time);
        }
    }
}

impl Aqm for Cobalt {
    fn properties(&self) -> Properties {
        Properties::new(Placement::Dequeue, Action::MarkOrDrop)
    }

    fn observe(&mut self, queue: &QueueState) -> Verdict {
        let by_chance =
            Verdict { probability: self.chance, must_drop: self.chance > 0.0, ..Verdict::PASS };
        let spared = self.shaped_time * LEAST_WAIT.max(WAIT_FOR_EACH_FLOW * queue.bulk_flows);

        if queue.sojourn <= self.target.max(spared) {
            // An idle link asks for no further packet, and so would never find the queue empty.
            if queue.length == 0.0 {
                self.on_empty(queue.time);
            }
            self.is_dropping = false;
            self.wind_down(queue.time);
            return by_chance;
        }

        if !std::mem::replace(&mut self.is_dropping, true) {
            self.wind_down(queue.time);
            (self.count, self.drop_next) = (self.count.max(1.0), queue.time + self.spacing());
        }
        if queue.time < self.drop_next {
            return Verdict { expires: self.drop_next, ..by_chance };
        }

        self.count += 1.0;
        self.drop_next += self.spacing();
        Verdict { signals_now: true, expires: self.drop_next, must_drop: false, ..by_chance }
    }

    fn on_overflow(&mut self, queue: &QueueState) {
        self.change_chance(RISE, queue.time);
        (self.is_dropping, self.drop_next, self.count) = (true, queue.time, self.count.max(1.0));
    }

    fn on_empty(&mut self, time: f64) {
        self.is_dropping = false;
        if self.chance > 0.0 {
            self.change_chance(-FALL, time);
        }
    }

    fn threshold(&self, packet_time: f64, _others: f64) -> f64 {
        let least = if self.shaped_time > 0.0 { WAIT_FOR_EACH_FLOW } else { 0.0 };

        (self.target.max(LEAST_WAIT * self.shaped_time) / packet_time).max(least)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The times of its signals, with a packet each millisecond that has waited so long.
    fn signals(cobalt: &mut Cobalt, milliseconds: std::ops::Range<u32>, sojourn: f64) -> Vec<u32> {
        let state = |time: u32| QueueState::new(f64::from(time) / 1e3 + 1e-9, 10.0, sojourn);

        milliseconds.filter(|&time| cobalt.observe(&state(time)).signals_now).collect()
    }

    #[test]
    fn its_drops_come_ever_closer_and_slow_down_again_in_a_calm() {
        let mut cobalt = Cobalt::new(0.1, 0.0);

        // The gaps are 100 ms over the roots of 1, 2, 3 and 4.
        assert_eq!(signals(&mut cobalt, 0..300, 0.01), [100, 171, 229, 279]);
        assert!(signals(&mut cobalt, 300..330, 0.001).is_empty());
        assert_eq!(signals(&mut cobalt, 330..390, 0.01), [380]);
        assert!(signals(&mut cobalt, 390..2000, 0.001).is_empty());
        assert_eq!(signals(&mut cobalt, 2000..2150, 0.01), [2100]);
    }

    #[test]
    fn behind_a_slow_shaper_it_lets_four_packets_wait() {
        let mut cobalt = Cobalt::new(0.1, 0.012);

        assert!(signals(&mut cobalt, 0..1000, 0.047).is_empty());
        assert!(!signals(&mut cobalt, 1000..2000, 0.049).is_empty());
    }

    #[test]
    fn overflows_raise_the_chance_of_a_drop_once_in_each_target() {
        let mut cobalt = Cobalt::new(0.1, 0.0);
        for time in 0..60 {
            cobalt.on_overflow(&QueueState::new(f64::from(time) * 0.0011, 100.0, 0.0));
        }

        assert_eq!(cobalt.observe(&QueueState::new(0.07, 0.0, 0.0)).probability, 12.0 / 256.0);
    }
}
