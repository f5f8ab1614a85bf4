//! What the fluid engine cannot combine with a fabric.

use crate::diagnostic::{Diagnostic, Key};
use crate::engine::refusal::{refusal, refuse_half_duplex};
use crate::network::{Network, PortId};

pub fn check(network: &Network) -> Result<(), Diagnostic> {
    refuse_half_duplex(network)?;

    let routing = network.rerouting_period.map(|_| (Key::top("routing"), "`BellmanFord` routing"));
    let of_ports = || network.port_ids().find_map(|id| unsupported(network, id));

    match routing.or_else(of_ports).zip(network.fabric_feature()) {
        Some(((key, what), (_, feature))) => {
            Err(refusal(network, key, &format!("{what} together with {feature}"), "packet"))
        }
        None => Ok(()),
    }
}

fn unsupported(network: &Network, id: PortId) -> Option<(Key, &'static str)> {
    let port = network.port(id);
    let has_other_aqm = port.discipline.aqm.is_some() && !port.discipline.only_marks();
    let all = [
        (port.buckets().policer.is_some(), "policer", "a `policer`"),
        (port.buckets().shaper.is_some(), "shaper", "a `shaper`"),
        (port.is_dual_queue(), "queue", "`DualPi2`"),
        (!port.classes().is_empty(), "classes", "`classes`"),
        (has_other_aqm, "queue", "a `queue` other than `DropTail`, `Threshold` or `Ramp`"),
        (
            port.profile.as_ref().is_some_and(|own| own.varies_latency()),
            "rate",
            "a latency that varies",
        ),
    ];

    all.into_iter()
        .find(|(is_used, ..)| *is_used)
        .map(|(_, field, what)| (id.key(network, field), what))
}
