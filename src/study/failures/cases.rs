//! What fails in each case.

use std::collections::HashSet;
use std::str::FromStr;

use super::FailureQuestion;
use crate::diagnostic::{Diagnostic, Error};
use crate::limits::CASES;
use crate::network::Network;
use crate::text::excerpt;

/// What a network is made of.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Element {
    /// A link fails in both directions.
    Links,
    /// A node takes all its links with it.
    Nodes,
}

/// Links and nodes that fail together, such as those of one duct.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct FailureGroup {
    /// What the case is called.
    pub name: String,
    /// The names of nodes or of links, or patterns of links such as `Paris-*`.
    pub members: Vec<String>,
}

pub(super) struct Case {
    pub name: String,
    pub failed: Vec<String>,
    /// The indices of the links that are down, in order.
    pub links: Vec<usize>,
}

impl FromStr for Element {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match text {
            "links" => Ok(Self::Links),
            "nodes" => Ok(Self::Nodes),
            _ => Err(Diagnostic::new(
                format!("`{}` cannot fail", excerpt(text)),
                "write `links` or `nodes`",
            )
            .into()),
        }
    }
}

impl FailureGroup {
    /// A group of these `members`.
    pub fn new(name: &str, members: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { name: name.into(), members: members.into_iter().map(Into::into).collect() }
    }
}

impl Case {
    /// As the value of a scenario's `failures`.
    pub fn as_failures(&self, network: &Network) -> String {
        let failure = |&link: &usize| {
            let name =
                ron::to_string(&network.ports[2 * link].name).expect("RON can hold any text");
            format!("(link: {name}, at: \"0s\")")
        };

        format!("[{}]", self.links.iter().map(failure).collect::<Vec<_>>().join(", "))
    }
}

pub(super) fn list(network: &Network, question: &FailureQuestion) -> Result<Vec<Case>, Diagnostic> {
    let mut links_at = vec![Vec::new(); network.nodes.len()];
    network.port_ids().for_each(|id| links_at[network.port(id).from.index()].push(id.link()));

    let single = |name: &String, links: Vec<usize>| Case {
        name: name.clone(),
        failed: vec![name.clone()],
        links,
    };
    let mut cases: Vec<Case> =
        match question.of.or(question.groups.is_empty().then_some(Element::Links)) {
            Some(Element::Links) => network
                .ports
                .iter()
                .step_by(2)
                .zip(0..)
                .map(|(port, link)| single(&port.name, vec![link]))
                .collect(),
            Some(Element::Nodes) => {
                let joined =
                    network.nodes.iter().zip(&links_at).filter(|(_, links)| !links.is_empty());
                joined.map(|(name, links)| single(name, links.clone())).collect()
            }
            None => Vec::new(),
        };
    CASES.check((cases.len() + question.groups.len()) as f64)?;

    let mut names: HashSet<String> = cases.iter().map(|case| case.name.clone()).collect();
    for group in &question.groups {
        let name = excerpt(&group.name);
        if !names.insert(group.name.clone()) {
            return Err(Diagnostic::new(
                format!("two cases are called `{name}`"),
                "rename the group",
            ));
        }

        let case = of_group(group, network, &links_at);
        cases.push(case.map_err(|error| {
            Diagnostic::new(format!("in the group `{name}`, {}", error.message), error.help)
        })?);
    }
    Ok(cases)
}

fn of_group(
    group: &FailureGroup,
    network: &Network,
    links_at: &[Vec<usize>],
) -> Result<Case, Diagnostic> {
    let (mut failed, mut links) = (Vec::new(), Vec::new());

    for member in &group.members {
        if let Some(node) = network.nodes.iter().position(|name| name == member) {
            failed.push(member.clone());
            links.extend(&links_at[node]);
        } else {
            let found = network.links_named(member)?;
            failed.extend(found.iter().map(|link| network.ports[2 * link].name.clone()));
            links.extend(found);
        }
    }

    links.sort_unstable();
    links.dedup();
    if links.is_empty() {
        return Err(Diagnostic::new("no link fails", "name links, or nodes that have any"));
    }
    Ok(Case { name: group.name.clone(), failed, links })
}
