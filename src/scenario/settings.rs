//! A scenario's values, each under the key that `--set` reaches it by.

use super::Scenario;
use super::outline::Node;
use super::overrides::{LISTS, item_names};
use crate::diagnostic::{Key, Step};

/// Of each list, only so many items are gone through.
const MOST_ITEMS: usize = 24;

#[derive(Debug, Clone)]
pub(crate) struct Setting {
    /// As in `links.bottleneck`, or `topology`. It is empty at the top.
    pub owner: String,
    /// As in `queue.max_p`.
    pub field: String,
    /// As `--set` takes it. A value that has fields is here whole, and each of those follows.
    pub value: String,
}

impl Setting {
    pub fn key(&self) -> String {
        if self.owner.is_empty() {
            self.field.clone()
        } else {
            format!("{}.{}", self.owner, self.field)
        }
    }
}

/// With those that are left to their defaults.
pub(crate) fn settings(scenario: &Scenario) -> Vec<Setting> {
    let mut shown = scenario.clone();
    shown.links.truncate(MOST_ITEMS);
    shown.flows.truncate(MOST_ITEMS);
    shown.nodes.clear();

    let (text, mut all) = (shown.to_ron(), Vec::new());
    for (field, node) in Node::root(&text).fields() {
        if LISTS.contains(&&*field) {
            for (name, item) in
                item_names(&field, scenario).iter().zip(node.items()).take(MOST_ITEMS)
            {
                add_fields(&format!("{field}.{name}"), "", item, &mut all);
            }
        } else if field == "topology" {
            add_fields(&field, "", node, &mut all);
        } else {
            add("", field, node, &mut all);
        }
    }
    all
}

fn add(owner: &str, field: String, node: Node, all: &mut Vec<Setting>) {
    let (prefix, value) =
        (format!("{field}."), node.text().unwrap_or_else(|| node.source().into()));
    let has_fields = node.source().ends_with(')');

    all.push(Setting { owner: owner.into(), field, value });
    if has_fields {
        add_fields(owner, &prefix, node, all);
    }
}

fn add_fields(owner: &str, prefix: &str, node: Node, all: &mut Vec<Setting>) {
    for (field, inner) in node.fields() {
        add(owner, format!("{prefix}{field}"), inner, all);
    }
}

/// A diagnostic's `key` as `--set` would write it, as far as that goes.
pub(crate) fn written_key(key: &Key, scenario: &Scenario) -> String {
    let mut parts: Vec<String> = Vec::new();

    for step in &key.0 {
        let part = match (*step, &parts[..]) {
            (Step::Field(field), _) => Some(field.into()),
            (Step::Item(index), [list]) if LISTS.contains(&&**list) => {
                item_names(list, scenario).into_iter().nth(index)
            }
            _ => None,
        };
        let Some(part) = part else { break };
        parts.push(part);
    }
    parts.join(".")
}
