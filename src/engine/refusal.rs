//! The error of an engine that cannot model a scenario, which names an engine that can.

use crate::diagnostic::{Diagnostic, Key};
use crate::network::Network;
use crate::text::excerpt;

pub(super) fn refuse_half_duplex(network: &Network) -> Result<(), Diagnostic> {
    network.links.iter().position(|link| link.half_duplex).map_or(Ok(()), |link| {
        let key = network.link_key(link).field("half_duplex");
        Err(refusal(network, key, "`half_duplex`", "packet"))
    })
}

pub(super) fn refusal(network: &Network, key: Key, what: &str, able: &str) -> Diagnostic {
    key.says(
        format!("the {} engine cannot model {what}", network.scenario().engine.name()),
        format!("the {able} engine can: use `fluidsim run --engine {able}`"),
    )
}

/// The same, about one flow's sender.
pub(super) fn sender_refusal(
    network: &Network,
    flow: usize,
    field: &'static str,
    what: &str,
) -> Diagnostic {
    let what = format!("`{}`: {what}", excerpt(&network.groups[flow].name));

    refusal(network, network.groups[flow].key().field("source").field(field), &what, "fluid")
}
