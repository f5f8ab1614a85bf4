//! What fits the packet engine's clock, and how far ahead of it packets may go.

use super::ticks::{NEVER, Ticks, seconds, ticks};
use crate::diagnostic::{Diagnostic, Key};
use crate::engine::clock::Clock;
use crate::network::{Group, Network, PortId, Sender};

/// Packets may be handled this many base round trips ahead of the clock.
const LOOKAHEAD_ROUND_TRIPS: f64 = 8.0;
/// A cancelled run first covers that stretch, in which sources that never slow down may send so many.
const MOST_PACKETS_AHEAD: f64 = 1e7;
/// In packets. All the periods between two packets are drawn in one event.
const SHORTEST_ON_PERIOD: f64 = 1e-4;
/// Rounding a shorter packet time to the clock would change a link's rate by over 1%.
const SHORTEST_PACKET_TIME: Ticks = 50;

/// Refuses what does not fit a clock of picoseconds.
pub fn check(network: &Network, clock: Clock) -> Result<(), Diagnostic> {
    const HELP: &str = "the fluid engine can run this";

    if ticks(clock.end) >= NEVER {
        let message = format!("the packet engine's clock ends after {:.0} s", seconds(NEVER));
        return Err(Key::top("duration").says(message, HELP));
    }

    let is_too_fast = |&id: &PortId| ticks(1.0 / network.port(id).peak_rate) < SHORTEST_PACKET_TIME;
    if let Some(port) = network.port_ids().find(is_too_fast) {
        return Err(port.key(network, "rate").says(
            format!("a packet takes under {SHORTEST_PACKET_TIME} ps here, too little for the packet engine's clock"),
            HELP,
        ));
    }

    if let Some(port) =
        network.port_ids().find(|&id| network.port(id).half_duplex && network.port(id).is_in_fabric)
    {
        let message = "a half-duplex link cannot carry RoCE, or end at one of the `switches`";
        return Err(port.key(network, "half_duplex").says(message, "make it full-duplex"));
    }

    let flickers = |group: &&Group| match &group.sender {
        Sender::Unresponsive(sender) => sender
            .periods
            .is_some_and(|(on, _)| sender.rate / sender.size * on.mean() < SHORTEST_ON_PERIOD),
        Sender::Tcp(_) | Sender::Roce(_) => false,
    };
    network.groups.iter().find(flickers).map_or(Ok(()), |group| {
        let message = format!("an on-period is under {SHORTEST_ON_PERIOD:e} of a packet's time");
        Err(group
            .key()
            .field("source")
            .field("on")
            .says(message, "check the units of `on` and `rate`"))
    })
}

/// How far ahead of the clock packets may be handled.
pub(super) fn lookahead(network: &Network) -> Ticks {
    // Other traffic must not have gone beyond the end of the work, which is not known beforehand.
    let goes_on = |group: &Group| !group.is_finite() || group.silent_from().is_finite();
    if network.has_auto_duration() && network.groups.iter().any(goes_on) {
        return 0;
    }

    let round_trips = network.routes().map(|(_, route)| network.base_round_trip(route));
    let unresponsive_rates = network.groups.iter().map(|group| match &group.sender {
        Sender::Unresponsive(sender) => sender.rate / sender.size * f64::from(group.count),
        Sender::Tcp(_) | Sender::Roce(_) => 0.0,
    });

    let usual = LOOKAHEAD_ROUND_TRIPS * round_trips.fold(0.0, f64::max);
    ticks(usual.min(MOST_PACKETS_AHEAD / unresponsive_rates.sum::<f64>().max(1.0)))
}
