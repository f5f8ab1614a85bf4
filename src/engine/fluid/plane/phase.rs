//! The phase at which a flow's packets come back to its bottleneck.
//!
//! Each packet that leaves a busy link releases the next, which arrives one base round trip later.
//! So a flow's packets always come at the same point between two departures, and at a full buffer
//! that decides who gets the freed place (Floyd and Jacobson, 1992). Jitter of one packet's time, as
//! the packet engine has, weakens this but does not end it.

use crate::network::{Group, Network, PortId};

/// How much the phase counts in `exposure`. This and the next come from two streams of single packets
/// at one queue, over their phases and their flows.
const STRENGTH: f64 = 3.0;
/// Each flow at the port weakens that, since more packets then come out of turn.
const WEAKENING: f64 = 0.08;

/// The most strength among three streams or more, where each comes before some and after others. It
/// was chosen on generated networks.
const AMONG_SEVERAL: f64 = 0.5;

pub(super) struct Phases {
    /// For each port.
    strengths: Vec<f32>,
}

impl Phases {
    pub fn new(network: &Network) -> Self {
        let strength = |(flows, streams): (u64, u32)| {
            let strength = STRENGTH / (1.0 + WEAKENING * flows as f64);
            (if streams > 2 { strength.min(AMONG_SEVERAL) } else { strength }) as f32
        };
        let counts = network.members_by_port().into_iter().zip(network.legs_by_port());
        let mut strengths: Vec<f32> = counts.map(strength).collect();

        // A pacer's packets come at any phase, and take the places that the others would wait for.
        let is_paced = |group: &Group| group.sender.tcp().is_some_and(|tcp| tcp.is_paced);
        for (_, route) in network.legs().filter(|(group, _)| is_paced(group)) {
            route.ports.iter().for_each(|port| strengths[port.index()] = 0.0);
        }

        Self { strengths }
    }

    /// A factor on the losses of a `group` that can queue only at this `port`. Its base round trip
    /// holds this `pipe` of the port's packets. The factor's mean over all phases is one.
    pub fn exposure(&self, group: &Group, port: PortId, pipe: f64) -> f64 {
        let acks_each_packet = group.sender.tcp().is_some_and(|tcp| tcp.delayed_ack.is_none());
        if !acks_each_packet || !group.is_endless() {
            return 1.0;
        }

        // Jitter moves a share `phase` of the packets past the next departure. The rest come late
        // between two departures, where the last to come is the one that finds no room.
        let (strength, phase) = (f64::from(self.strengths[port.index()]), pipe.fract());

        (1.0 + strength * phase * (1.0 - phase.powi(4))) / (1.0 + strength / 3.0)
    }
}
