//! Finds the round trips of a long step before its volumes are sent.
//!
//! Windows slow down as soon as a queue builds. A step of many round trips at the last step's
//! round trip would instead overflow buffers that the windows could never fill. So each link's wait
//! is taken to be the one that the step itself leads to, as in an implicit method of integration.

use super::links::Links;
use crate::engine::simple::accounts::{Accounts, Span};
use crate::network::PortId;

/// Links that share flows are solved in turn, until none moves by more than a speck of a packet.
const MOST_SWEEPS: usize = 16;
const SPECK: f64 = 1e-3;

pub(super) struct Clocking {
    /// The ports that can be full.
    ports: Vec<PortId>,
}

/// What the streams would send at some round trips.
struct Trial<'a> {
    accounts: &'a Accounts<'a>,
    /// Packets times round trip, which is the same for any round trip. A constant source has packets.
    volumes: Vec<f64>,
    round_trips: Vec<f64>,
}

impl Clocking {
    pub fn new(accounts: &Accounts) -> Self {
        Self { ports: accounts.network.fillable_ports() }
    }

    /// By what to multiply each stream's volume, which was `sent` for these `round_trips`.
    pub fn factors(
        &self,
        span: Span,
        sent: &[f64],
        round_trips: &[f64],
        links: &Links,
        accounts: &Accounts,
    ) -> Vec<f64> {
        let mut trial =
            Trial { accounts, volumes: sent.to_vec(), round_trips: round_trips.to_vec() };
        for (stream, round_trip) in round_trips.iter().enumerate() {
            if trial.is_clocked(stream) {
                trial.volumes[stream] *= round_trip;
            }
        }
        let mut queues: Vec<f64> = self.ports.iter().map(|&port| links.queue(port)).collect();

        for _ in 0..MOST_SWEEPS {
            let mut largest_move = 0.0_f64;

            for (&port, queue) in self.ports.iter().zip(&mut queues) {
                let change = trial.queue_at_end(port, *queue, span, links) - *queue;
                for stream in links
                    .streams(port)
                    .chain(links.streams(port.reverse()))
                    .filter(|_| change != 0.0)
                {
                    trial.round_trips[stream] += change / accounts.network.port(port).rate;
                }

                *queue += change;
                largest_move = largest_move.max(change.abs());
            }

            if largest_move < SPECK || self.ports.len() == 1 {
                break;
            }
        }

        let factor = |stream| {
            if trial.is_clocked(stream) {
                round_trips[stream] / trial.round_trips[stream]
            } else {
                1.0
            }
        };
        (0..sent.len()).map(factor).collect()
    }
}

impl Trial<'_> {
    fn is_clocked(&self, stream: usize) -> bool {
        self.accounts.streams[stream].ack_load > 0.0
    }

    /// The queue that is left over from what it lets be sent. The round trips hold the `assumed` one.
    fn queue_at_end(&self, id: PortId, assumed: f64, span: Span, links: &Links) -> f64 {
        let (port, mut queue) = (self.accounts.network.port(id), 0.0);
        let spare = links.capacity(id, span, self.accounts) - links.queue(id);

        // What is left over is convex in the queue, so Newton's method rises to it from zero.
        loop {
            let (mut surplus, mut slope) = (-spare - queue, 1.0);
            for stream in links.streams(id) {
                if self.is_clocked(stream) {
                    let round_trip = self.round_trips[stream] + (queue - assumed) / port.rate;
                    surplus += self.volumes[stream] / round_trip;
                    slope += self.volumes[stream] / (round_trip * round_trip * port.rate);
                } else {
                    surplus += self.volumes[stream];
                }
            }

            let rise = (surplus / slope).max(0.0);
            queue += rise;
            if queue >= port.buffer || rise <= 1e-6 * (1.0 + queue) {
                return queue.min(port.buffer);
            }
        }
    }
}
