//! Keys such as `links.Paris-*.rate`, for links that the text does not spell out. They become entries of `adjust`.

use std::ops::Range;

use super::outline::Node;
use super::overrides::LINK_FIELDS;
use super::values::quoted;
use super::{Scenario, link_names};
use crate::text::fits;

/// Where such a key leads.
pub(super) struct Redirection {
    /// The key inside `adjust`.
    pub key: String,
    /// An entry that must first be added, with its place in the text.
    pub addition: Option<(Range<usize>, String)>,
}

/// None for a `key` whose link is changed where the `text` has it.
pub(super) fn redirect(text: &str, scenario: &Scenario, key: &str) -> Option<Redirection> {
    let (links, fields) = split(key.strip_prefix("links.")?)?;
    let (field, is_nested) =
        fields.split_once('.').map_or((fields, false), |(first, _)| (first, true));

    let names = link_names(&scenario.links);
    let own = names.iter().position(|name| name == links).map(|index| &scenario.links[index]);
    let last_change = scenario.adjust.iter().rposition(|entry| {
        entry.sets(field) && entry.links.iter().any(|pattern| fits(links, pattern))
    });

    if let Some(index) =
        last_change.filter(|&index| is_nested && scenario.adjust[index].links == [links])
    {
        return Some(Redirection { key: format!("adjust.{index}.{fields}"), addition: None });
    }

    // Beside a topology, an unnamed link's name is not known until that is built.
    let has_topology = scenario.topology.is_some();
    let is_in_text = match own {
        _ if links == "*" => !names.is_empty() && last_change.is_none(),
        Some(link) => last_change.is_none() && (link.name.is_some() || !has_topology || is_nested),
        None => !has_topology && !links.contains('*'),
    };
    if is_in_text || (!has_topology && names.is_empty()) {
        return None;
    }

    // A part of a value is changed in a copy of the whole.
    let root = Node::root(text);
    let earlier =
        last_change.and_then(|index| root.field("adjust")?.item(index)).or(root.field("topology"));
    let whole = earlier.and_then(|node| node.field(field)).map(|node| &text[node.span()]);
    let whole = whole.or((field == "reverse").then_some("()")).filter(|_| is_nested);
    let whole = whole.map_or(String::new(), |value| format!(", {field}: {value}"));

    let entry = format!("(links: {}{whole})", quoted(links));
    let (place, addition) = match root.field("adjust") {
        None => (root.after_parenthesis()?, format!("adjust: [{entry}], ")),
        Some(list) => match list.items().last() {
            Some(last) => (last.span().end, format!(", {entry}")),
            None => (list.span().start + 1, entry),
        },
    };

    Some(Redirection {
        key: format!("adjust.{}.{fields}", scenario.adjust.len()),
        addition: Some((place..place, addition)),
    })
}

/// The links, whose names may hold dots, and what follows them.
fn split(key: &str) -> Option<(&str, &str)> {
    let parts = key.match_indices('.').map(|(dot, _)| (&key[..dot], &key[dot + 1..]));

    parts
        .into_iter()
        .find(|(_, fields)| fields.split('.').next().is_some_and(|own| LINK_FIELDS.contains(&own)))
}
