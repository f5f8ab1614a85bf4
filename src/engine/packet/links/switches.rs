//! The accounts of the switches whose ports share a buffer.

use crate::engine::packet::event::{Context, Event};
use crate::engine::packet::ticks::ticks;
use crate::network::{Network, PortId};

/// Sizes that differ by less than this are the same but for rounding.
const ROUNDING: f64 = 1e-6;

/// Volumes are in data packets' worth of bytes.
pub(super) struct Switches<'a> {
    network: &'a Network,
    /// For each switch, the shared space that is in use.
    used: Vec<f64>,
    /// With PFC, what each port has brought into the switch that it leads to.
    ingresses: Vec<Ingress>,
}

#[derive(Debug, Clone, Copy, Default)]
struct Ingress {
    /// In its reserve and in the shared space.
    held: f64,
    headroom: f64,
    is_paused: bool,
}

impl<'a> Switches<'a> {
    pub fn new(network: &'a Network) -> Self {
        let ports = if network.switches.is_empty() { 0 } else { network.ports.len() };

        Self {
            network,
            used: vec![0.0; network.switches.len()],
            ingresses: vec![Ingress::default(); ports],
        }
    }

    /// Whether a `switch` has room for a packet of this `size`. That came by an `ingress`, and is to join a `queue`.
    pub fn admit(
        &mut self,
        switch: u32,
        ingress: Option<PortId>,
        [size, queue]: [f64; 2],
        context: &mut Context,
    ) -> bool {
        let (buffer, used) =
            (&self.network.switches[switch as usize].buffer, &mut self.used[switch as usize]);

        if !buffer.has_pfc {
            let fits = queue < buffer.threshold(*used) && *used + size <= buffer.shared + ROUNDING;
            *used += if fits { size } else { 0.0 };
            return fits;
        }

        // What the switch itself sends has no neighbour to pause.
        let Some(ingress) = ingress else { return true };
        let own = &mut self.ingresses[ingress.index()];
        let share = |held: f64| (held - buffer.reserve).max(0.0);

        if share(own.held + size) > buffer.threshold(*used).max(0.0) {
            own.headroom += size;
            self.set_pause(ingress, true, context);
        } else {
            *used += share(own.held + size) - share(own.held);
            own.held += size;
        }
        true
    }

    /// Such a packet has left its queue.
    pub fn release(
        &mut self,
        switch: u32,
        ingress: Option<PortId>,
        size: f64,
        context: &mut Context,
    ) {
        let (buffer, used) =
            (&self.network.switches[switch as usize].buffer, &mut self.used[switch as usize]);

        if !buffer.has_pfc {
            *used -= size;
            return;
        }

        let Some(ingress) = ingress else { return };
        let own = &mut self.ingresses[ingress.index()];
        let share = |held: f64| (held - buffer.reserve).max(0.0);

        let from_headroom = own.headroom.min(size);
        let held = own.held - (size - from_headroom);
        *used -= share(own.held) - share(held);
        (own.held, own.headroom) = (held, own.headroom - from_headroom);

        if own.headroom < ROUNDING && share(held) <= buffer.resume_level(*used) {
            self.set_pause(ingress, false, context);
        }
    }

    /// The frame goes back over the link, ahead of all data.
    fn set_pause(&mut self, port: PortId, is_on: bool, context: &mut Context) {
        if std::mem::replace(&mut self.ingresses[port.index()].is_paused, is_on) != is_on {
            let latency = self.network.port(port.reverse()).latency(self.network.ack_size);
            context.events.schedule(context.now + ticks(latency), Event::Pause { port, is_on });
        }
    }
}
