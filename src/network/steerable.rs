//! Prepares a network for a run that its caller may change on the way.

use std::sync::{Arc, Mutex, PoisonError};

use super::{Network, PortId, Sender};
use crate::diagnostic::Diagnostic;
use crate::scenario::Source;
use crate::text::excerpt;

/// The rates that a port has been given, each with its time. The engine that reads the network is by then
/// running, so they are added from outside.
#[derive(Debug, Clone)]
pub(crate) struct RateLog(Arc<Mutex<Vec<(f64, f64)>>>);

impl RateLog {
    pub fn add(&self, time: f64, rate: f64) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).push((time, rate));
    }

    /// The mean rate between two times, or the latest if they are the same.
    pub fn mean(&self, from: f64, to: f64) -> f64 {
        let steps = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let (mut volume, mut end) = (0.0, to);

        for &(start, rate) in steps.iter().rev() {
            if to <= from {
                return rate;
            }
            volume += rate * (end - start.max(from)).max(0.0);
            end = end.min(start);
            if start <= from {
                break;
            }
        }
        volume / (to - from)
    }
}

impl Network {
    /// Lets any flow's window or rate change. No bound on what they send then holds.
    pub(crate) fn make_steerable(&mut self) {
        self.is_steerable = true;

        // A fixed window is also its flow's cap.
        for group in &mut self.groups {
            if let (Source::Tcp(written), Sender::Tcp(tcp)) = (&group.source, &mut group.sender)
                && written.max_window.is_none()
            {
                tcp.max_window = f64::INFINITY;
            }
        }
    }

    /// Lets the rate of the port with this `id` change, up to the `highest` or its own.
    pub(crate) fn make_adjustable(&mut self, id: PortId, highest: f64) -> Result<(), Diagnostic> {
        let (port, links) = (self.port(id), self.ports.len());
        if port.profile.is_some() || port.half_duplex {
            let message =
                format!("the capacity of `{}` cannot be set during a run", excerpt(&port.name));
            return Err(id
                .key(self, "rate")
                .says(message, "it must be full-duplex, with a constant `rate`"));
        }

        let log = RateLog(Arc::new(Mutex::new(vec![(0.0, port.rate)])));
        for queue in port.classes().to_vec().into_iter().chain([id]) {
            let own = match queue.index().checked_sub(links) {
                Some(class) => &mut self.class_ports[class],
                None => &mut self.ports[queue.index()],
            };

            own.peak_rate = own.rate.max(highest);
            own.management.get_or_insert_default().rates = Some(log.clone());
        }
        Ok(())
    }
}
