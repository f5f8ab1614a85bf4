//! Whose fluid waits in the FIFO of a class.
//!
//! Other classes decide when that will leave, so it cannot be handed to the link as it comes. It is kept in
//! order, a batch for each averaging interval, and handed over once it has been served.

use std::collections::VecDeque;

use super::inputs::Inputs;
use crate::engine::fluid::bounds::at_least;

#[derive(Debug, Default)]
pub(super) struct Backlog {
    /// Each batch's number of parts, and its volume.
    batches: VecDeque<(usize, f64)>,
    /// Each is an inlet and its volume.
    parts: VecDeque<(u32, f64)>,
    volume: f64,
    /// How many of the parts each inlet has.
    counts: Vec<u32>,
}

impl Backlog {
    pub fn is_empty(&self) -> bool {
        self.batches.is_empty()
    }

    pub fn holds(&self, inlet: u32) -> bool {
        self.counts.get(inlet as usize).is_some_and(|&parts| parts > 0)
    }

    /// Takes in all that is pending at the `inputs`, and gives back what is no longer in the `queue`.
    pub fn turn_over(&mut self, queue: f64, inputs: &mut Inputs) {
        if queue == 0.0 && self.is_empty() {
            return;
        }

        self.take_in(inputs);
        let mut served = if queue > 0.0 { self.volume - queue } else { f64::INFINITY };

        while served > 0.0
            && let Some((parts, volume)) = self.batches.front_mut()
        {
            if served < *volume {
                for (inlet, own) in self.parts.iter_mut().take(*parts) {
                    inputs.add_pending(*inlet, *own * served / *volume);
                    *own *= 1.0 - served / *volume;
                }
                (*volume, self.volume) = (*volume - served, self.volume - served);
                return;
            }

            for (inlet, own) in self.parts.drain(..*parts) {
                inputs.add_pending(inlet, own);
                self.counts[inlet as usize] -= 1;
            }
            (served, self.volume) = (served - *volume, at_least(self.volume - *volume, 0.0));
            self.batches.pop_front();
        }
    }

    fn take_in(&mut self, inputs: &mut Inputs) {
        let (before, mut volume) = (self.parts.len(), 0.0);
        self.counts.resize(inputs.inlets.len(), 0);

        inputs.update_accounts(|index, inlet| {
            if inlet.pending > 0.0 {
                volume += inlet.pending;
                self.parts.push_back((index, std::mem::take(&mut inlet.pending)));
                self.counts[index as usize] += 1;
            }
        });

        if volume > 0.0 {
            self.batches.push_back((self.parts.len() - before, volume));
            self.volume += volume;
        }
    }
}
