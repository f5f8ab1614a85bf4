//! Finds the place of a key, such as `links.bottleneck.buffer`, in a scenario's text.

use std::ops::Range;

use super::values::quoted;
use super::{Names, Scenario, link_names, outline::Node};
use crate::diagnostic::Diagnostic;
use crate::text::{excerpt, suggest};

/// Where a key's value goes in a text.
#[derive(Debug, Clone)]
pub(super) struct Site {
    /// The old value, or an empty place for a field that is not there yet.
    pub span: Range<usize>,
    pub field: String,
    /// Where a value that has no fields gains its first, what stands before that in its place.
    opening: Option<String>,
}

impl Site {
    /// What to put there for a value in `ron`.
    pub fn text(&self, ron: &str) -> String {
        match &self.opening {
            Some(opening) => format!("{opening}{}: {ron})", self.field),
            None if self.span.is_empty() => format!("{}: {ron}, ", self.field),
            None => ron.into(),
        }
    }
}

pub(super) const LINK_FIELDS: [&str; 12] = [
    "weight",
    "rate",
    "delay",
    "buffer",
    "queue",
    "loss",
    "loss_pattern",
    "reverse",
    "half_duplex",
    "policer",
    "shaper",
    "classes",
];
const FLOW_FIELDS: [&str; 9] = [
    "count",
    "start",
    "start_spread",
    "stop",
    "size",
    "arrivals",
    "source",
    "class",
    "application",
];
/// Each of these controllers has a twin with fields, whose name ends in `With`.
pub(super) const HAVE_CONSTANTS: [&str; 5] = ["Cubic", "Bbr", "Bbr3", "Dctcp", "Vegas"];
pub(super) const LISTS: [&str; 8] =
    ["links", "adjust", "flows", "traffic", "jobs", "switches", "failures", "nodes"];

/// The places of `key` in `text`, which parses as `scenario`. There is at least one, and they are
/// in the order of the text.
pub(super) fn sites(text: &str, scenario: &Scenario, key: &str) -> Result<Vec<Site>, Diagnostic> {
    let root = Node::root(text);
    let every = key.split_once(".*.").filter(|(list, _)| LISTS.contains(list));

    let Some((list, rest)) = every else {
        let (node, rest) = enter_list(root, scenario, key)?;
        return Ok(vec![site(node, rest)?]);
    };

    match root.field(list).map(|list| list.items()).filter(|items| !items.is_empty()) {
        Some(items) => items.into_iter().map(|item| site(item, rest)).collect(),
        None if list == "links" && scenario.topology.is_some() => Err(no_link_field(rest)),
        None => Err(Diagnostic::new(format!("the scenario has no {list}"), "add some to the file")),
    }
}

/// Whether a `key` is a setting of the engine, which the `text` leaves to its default.
pub(super) fn is_in_default_engine(text: &str, key: &str) -> bool {
    key.starts_with("engine.") && Node::root(text).field("engine").is_none()
}

fn site(mut node: Node, key: &str) -> Result<Site, Diagnostic> {
    let fields: Vec<&str> = key.split('.').collect();
    let names_class =
        |index: usize| index > 0 && index + 1 < fields.len() && fields[index - 1] == "classes";
    if !fields.iter().enumerate().all(|(index, field)| is_word(field) || names_class(index)) {
        return Err(Diagnostic::new(
            format!("`{}` is not a key", excerpt(key)),
            "keys look like `duration` or `links.bottleneck.queue.max_p`",
        ));
    }

    let (last, parents) = (fields[fields.len() - 1], &fields[..fields.len() - 1]);
    let no_fields = |parent: &str| {
        let (variant, parent) = (if parent == "reverse" { "" } else { "Name" }, excerpt(parent));
        Diagnostic::new(
            format!(
                "the scenario gives `{parent}` no fields, so `{}` cannot be set",
                excerpt(last)
            ),
            format!("set the whole of `{parent}`, as in `{parent}={variant}(field: value)`"),
        )
    };

    for (index, parent) in parents.iter().enumerate() {
        node = match names_class(index) {
            true => class_named(node, parent)?,
            false => node.field(parent).ok_or_else(|| no_fields(parent))?,
        };
    }

    let opening = opening_with_fields(node.source());
    let span = match (node.field(last), node.after_parenthesis()) {
        _ if opening.is_some() => node.span(),
        (Some(old), _) => old.span(),
        (None, Some(at)) => at..at,
        (None, None) => return Err(no_fields(parents.last().unwrap_or(&key))),
    };
    Ok(Site { span, field: last.into(), opening })
}

/// How a `value` such as `Cubic` or `Custom("name")` begins once it has parameters.
fn opening_with_fields(value: &str) -> Option<String> {
    if HAVE_CONSTANTS.contains(&value) {
        return Some(format!("{value}With("));
    }

    let name = value.strip_prefix("Custom")?.trim_start().strip_prefix('(')?.strip_suffix(')')?;
    let name: String = ron::from_str(name.trim_end().trim_end_matches(',')).ok()?;
    Some(format!("Custom(name: {}, ", quoted(&name)))
}

fn class_named<'a>(classes: Node<'a>, name: &str) -> Result<Node<'a>, Diagnostic> {
    let items = classes.items();
    let names: Vec<String> = items
        .iter()
        .map(|item| item.field("name").and_then(Node::text).unwrap_or_default())
        .collect();

    names.iter().position(|own| own == name).map(|index| items[index]).ok_or_else(|| {
        let message = format!("none of the classes is named `{}`", excerpt(name));
        Diagnostic::new(message, suggest(name, names.iter().map(String::as_str)))
    })
}

/// Follows `links.NAME.` or `flows.NAME.`, and returns what is left of the key.
fn enter_list<'a, 'k>(
    root: Node<'a>,
    scenario: &Scenario,
    key: &'k str,
) -> Result<(Node<'a>, &'k str), Diagnostic> {
    let (list, rest) = match key.split_once('.') {
        Some((list, rest)) if LISTS.contains(&list) => (list, rest),
        _ if LINK_FIELDS.contains(&key) => return Err(belongs_in("links", key, scenario)),
        _ if FLOW_FIELDS.contains(&key) => return Err(belongs_in("flows", key, scenario)),
        _ => return Ok((root, key)),
    };
    let names = item_names(list, scenario);

    // A name may itself contain dots, so take the longest that fits.
    let found = names
        .iter()
        .enumerate()
        .filter_map(|(index, name)| Some((index, rest.strip_prefix(name)?.strip_prefix('.')?)))
        .min_by_key(|(_, fields)| fields.len())
        .and_then(|(index, fields)| Some((root.field(list)?.item(index)?, fields)));

    found.ok_or_else(|| {
        let typed = rest.split('.').next().unwrap_or(rest);
        if names.iter().any(|name| name == rest) {
            let help = format!("add the field to set, as in `{}.to`", excerpt(key));
            return Diagnostic::new("the key names no field", help);
        }

        if list == "links" && scenario.topology.is_some() {
            return no_link_field(rest.rsplit('.').next().unwrap_or(rest));
        }

        let help = suggest(typed, names.iter().map(String::as_str));
        Diagnostic::new(format!("none of the {list} is named `{}`", excerpt(typed)), help)
    })
}

/// What keys call the items of one of the `LISTS`.
pub(super) fn item_names(list: &str, scenario: &Scenario) -> Vec<String> {
    match list {
        "links" => link_names(&scenario.links),
        "flows" => scenario.flow_names(),
        "traffic" => scenario.traffic_names(),
        "jobs" => scenario.job_names(),
        "switches" => (0..scenario.switches.len()).map(|index| index.to_string()).collect(),
        "adjust" => (0..scenario.adjust.len()).map(|index| index.to_string()).collect(),
        "failures" => {
            let mut names = Names::default();
            scenario.failures.iter().map(|failure| names.unused(failure.link.clone())).collect()
        }
        _ => scenario.nodes.iter().map(|node| node.name.clone()).collect(),
    }
}

fn belongs_in(list: &str, field: &str, scenario: &Scenario) -> Diagnostic {
    let list = match list == "flows" && scenario.flows.is_empty() {
        true if !scenario.traffic.is_empty() => "traffic",
        true if !scenario.jobs.is_empty() => "jobs",
        _ => list,
    };
    let names = item_names(list, scenario);
    if list == "links" && names.is_empty() && scenario.topology.is_some() {
        let field = excerpt(field);
        let message = format!("`{field}` belongs to the topology");
        return Diagnostic::new(
            message,
            format!("write `topology.{field}`, or `links.NAME.{field}` for one link"),
        );
    }

    let name = names.first().map_or("NAME".into(), |name| excerpt(name));

    Diagnostic::new(
        format!("`{field}` belongs to one of the {list}"),
        format!("say which, as in `{list}.{name}.{field}`, or `{list}.*.{field}` for all"),
    )
}

fn no_link_field(typed: &str) -> Diagnostic {
    let message =
        format!("`{}` is not a field that can be set on a topology's link", excerpt(typed));

    Diagnostic::new(message, suggest(typed, LINK_FIELDS.into_iter()))
}

fn is_word(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}
