//! The latest trains at a port, for the ACKs that have to stay behind them.

use std::cell::RefCell;
use std::collections::VecDeque;

use crate::engine::fluid::bounds::at_least;

/// This is several rounds of as many flows as can keep their order.
const LENGTH: usize = 64;

/// Senders write it, although they only read the rest of a port.
#[derive(Debug, Default)]
pub struct TrainLog(RefCell<VecDeque<Passage>>);

#[derive(Debug, Clone, Copy)]
struct Passage {
    head_arrives: f64,
    /// When this train and all the earlier ones have left the queue.
    all_gone: f64,
}

impl TrainLog {
    /// Trains come in the order of their heads.
    pub fn add(&self, head_arrives: f64, tail_leaves: f64) {
        let mut log = self.0.borrow_mut();
        let all_gone = log.back().map_or(tail_leaves, |last| at_least(tail_leaves, last.all_gone));

        if log.len() == LENGTH {
            log.pop_front();
        }
        log.push_back(Passage { head_arrives, all_gone });
    }

    /// When all the trains that have begun to arrive by `time` have left.
    pub fn clear_time(&self, time: f64) -> f64 {
        let log = self.0.borrow();
        let begun = log.partition_point(|passage| passage.head_arrives <= time);

        begun.checked_sub(1).map_or(f64::NEG_INFINITY, |last| log[last].all_gone)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_short_train_within_a_long_one_does_not_clear_the_port() {
        let log = TrainLog::default();
        log.add(1.0, 5.0);
        log.add(2.0, 3.0);
        log.add(6.0, 7.0);

        let times = [0.5, 1.0, 2.5, 5.5, 6.5].map(|time| log.clear_time(time));
        assert_eq!(times, [f64::NEG_INFINITY, 5.0, 5.0, 5.0, 7.0]);
    }
}
