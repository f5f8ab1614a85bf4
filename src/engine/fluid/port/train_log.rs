//! The latest trains at a port, for the ACKs that have to stay behind them.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::ops::Range;

use crate::engine::fluid::bounds::at_least;

/// This is several rounds of as many flows as can keep their order.
const LENGTH: usize = 64;

/// Senders write it, although they only read the rest of a port.
#[derive(Debug, Default)]
pub struct TrainLog(RefCell<VecDeque<Passage>>);

#[derive(Debug, Clone, Copy)]
struct Passage {
    head_arrives: f64,
    /// When it could have left the queue, had it come all at once.
    served: f64,
    /// When this train and all the earlier ones have left.
    all_gone: f64,
}

impl TrainLog {
    /// Notes a train of so many `packets`, which arrives during `arrival` and finds this `wait`.
    /// Trains come nearly in the order of their heads.
    pub fn add(&self, arrival: Range<f64>, wait: f64, packets: f64, packet_time: f64) {
        let mut log = self.0.borrow_mut();
        let last = log.back().copied();

        // The packets of two trains that begin together alternate, so neither is through first.
        let beside = last.filter(|last| (arrival.start - last.head_arrives).abs() <= packet_time);
        let first = at_least(arrival.start + wait, beside.map_or(0.0, |last| last.served));

        let served = first + packets * packet_time;
        let all_gone = served.max(arrival.end).max(last.map_or(0.0, |last| last.all_gone));

        if log.len() == LENGTH {
            log.pop_front();
        }
        log.push_back(Passage { head_arrives: arrival.start, served, all_gone });
    }

    /// When all the trains that have begun to arrive by `time` have left.
    pub fn clear_time(&self, time: f64) -> f64 {
        let log = self.0.borrow();
        let latest = log.iter().rev().find(|passage| passage.head_arrives <= time);

        latest.map_or(f64::NEG_INFINITY, |passage| passage.all_gone)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_port_is_clear_once_every_train_has_come_and_been_served() {
        let log = TrainLog::default();
        log.add(1.0..5.0, 0.0, 10.0, 0.125);
        log.add(2.0..3.0, 0.0, 8.0, 0.125);
        log.add(6.0..7.0, 0.5, 16.0, 0.125);
        log.add(6.1..7.0, 0.5, 16.0, 0.125);

        let times = [0.5, 1.0, 2.5, 6.0, 6.5].map(|time| log.clear_time(time));
        assert_eq!(times, [f64::NEG_INFINITY, 5.0, 5.0, 8.5, 10.5]);
    }
}
