//! RON's parse errors, put in a user's words and given a remedy.

use std::ops::Range;

use ron::error::{Error as Ron, Position, SpannedError};

use super::overrides::HAVE_CONSTANTS;
use super::slips;
use crate::diagnostic::Diagnostic;
use crate::text::{excerpt, suggest};

/// Words that other tools use for our fields.
const SYNONYMS: [(&[&str], &str); 24] = [
    (&["bandwidth", "bw", "capacity", "speed"], "rate"),
    (&["latency", "propagation", "prop_delay"], "delay"),
    (&["queue_size", "buffer_size", "queue_limit", "limit"], "buffer"),
    (&["aqm", "qdisc", "discipline"], "queue"),
    (&["src", "sender"], "from"),
    (&["dst", "dest", "destination", "receiver"], "to"),
    (&["mtu", "mss"], "packet_size"),
    (&["time", "length", "end"], "duration"),
    (&["end", "stop_time"], "stop"),
    (&["congestion_control", "algorithm"], "cc"),
    (&["weight", "q_weight"], "w_q"),
    (&["rwnd", "window"], "max_window"),
    (&["min", "thresh"], "min_th"),
    (&["k", "threshold", "ce_threshold", "min_th"], "mark_above"),
    (&["loss_rate", "plr", "error_rate"], "loss"),
    (&["delack", "ack_delay", "delayed_acks"], "delayed_ack"),
    (&["rate", "bandwidth", "capacity"], "default_rate"),
    (&["delay", "latency"], "default_delay"),
    (&["default_buffer"], "buffer"),
    (&["default_queue"], "queue"),
    (&["file", "filename"], "path"),
    (&["hosts", "senders"], "from"),
    (&["lat"], "latitude"),
    (&["lon", "lng", "long"], "longitude"),
];

/// What `error` means, and the bytes of `text` that it is about.
pub(super) fn explain(error: &SpannedError, text: &str) -> (Diagnostic, Range<usize>) {
    let end = offset(text, error.span.end);
    if let Some(slip) = slips::find(text, end) {
        return slip;
    }

    let start = offset(text, error.span.start).min(end);
    let start = end - text[start..end].trim_start().len();
    let (before, after) = text.split_at(end);
    let unit = after.trim_start_matches(' ').split(|c: char| !c.is_alphabetic() && c != '/').next();
    let unit = unit.filter(|unit| !unit.starts_with("//")).unwrap_or("");

    let (message, help): (String, String) = match &error.code {
        Ron::NoSuchStructField { expected, found, .. } => unknown("field", found, expected),
        Ron::NoSuchEnumVariant { expected, found, .. } => unknown("name", found, expected),
        Ron::MissingStructField { field, .. } => {
            (format!("`{field}` is missing"), format!("add it before here: `{}`", example(field)))
        }
        Ron::DuplicateStructField { field, .. } => {
            (format!("`{field}` is given twice"), "remove one of them".into())
        }
        Ron::Message(_) if !before.ends_with('"') && !unit.is_empty() => (
            "a quantity needs double quotes".into(),
            format!("write \"{}{}\"", excerpt(&before[last_value(before)..]), excerpt(unit)),
        ),
        Ron::Message(message) => match message.split_once("; ") {
            Some((cause, advice)) => (cause.into(), advice.into()),
            None => (excerpt(message), "check the value".into()),
        },
        _ if text.trim().is_empty() => {
            ("the file is empty".into(), "`fluidsim models` lists scenarios to start from".into())
        }
        Ron::ExpectedStructLike | Ron::ExpectedNamedStructLike(_)
            if !last_word(before).is_empty() =>
        {
            let name = excerpt(last_word(before));
            (
                format!("`{name}` needs parentheses"),
                format!("write `{name}()`, with any fields between them"),
            )
        }
        Ron::ExpectedComma | Ron::ExpectedStructLikeEnd
            if after.starts_with('(') && HAVE_CONSTANTS.contains(&last_word(before)) =>
        {
            let name = last_word(before);
            (
                format!("`{name}` has no fields"),
                format!("write `{name}With(…)` to set its constants"),
            )
        }
        code => {
            let (message, help) = misplaced(code, before, after);
            (message, help.into())
        }
    };

    let span = match error.code {
        Ron::NoSuchStructField { .. }
        | Ron::NoSuchEnumVariant { .. }
        | Ron::DuplicateStructField { .. }
        | Ron::InvalidValueForType { .. } => start..end,
        Ron::Message(_) => last_value(before)..end,
        _ => end..end,
    };

    (Diagnostic::new(message, help), span)
}

fn unknown(kind: &str, found: &str, expected: &[&'static str]) -> (String, String) {
    let lower = found.to_lowercase();
    let synonym =
        SYNONYMS.iter().find(|(words, ours)| words.contains(&&*lower) && expected.contains(ours));
    let message = format!("unknown {kind} `{}`", excerpt(found));

    match synonym {
        _ if expected.contains(&"FixedWindow")
            && ["tahoe", "newreno", "sack"].contains(&&*lower) =>
        {
            (message, format!("it is a kind of recovery: write `cc: Reno, recovery: {found}`"))
        }
        Some((_, ours)) => (message, format!("did you mean `{ours}`?")),
        None => (message, suggest(found, expected.iter().copied())),
    }
}

/// A mistake of punctuation or type, between the texts `before` and `after` it.
fn misplaced(code: &Ron, before: &str, after: &str) -> (String, &'static str) {
    let after_digit = before.ends_with(|c: char| c.is_ascii_digit());
    let described = || {
        let text = crate::text::shortened(&code.to_string(), 160);
        let mut letters = text.chars();
        letters.next().into_iter().flat_map(char::to_lowercase).chain(letters).collect()
    };

    match code {
        _ if after.starts_with(['“', '”', '„', '‘', '’']) => {
            ("these are not plain double quotes".into(), "put text between \" and \"")
        }
        _ if after.starts_with(|c: char| c.is_control() && !c.is_whitespace()) => (
            "unexpected control character".into(),
            "remove it; terminal colour codes start with one",
        ),
        _ if after.starts_with(|c: char| c.is_whitespace() && !c.is_ascii()) => {
            ("this is not a plain space".into(), "delete it, and type a space in its place")
        }
        _ if after.trim().is_empty() && *code != Ron::ExpectedStringEnd => {
            ("the scenario ends too early".into(), "a closing `)` or `]` is probably missing")
        }
        Ron::ExpectedComma if after_digit && after.starts_with(['%']) => (
            "a percentage is not a number here".into(),
            "write 0.02 for 2%; a `loss` may be \"2%\"",
        ),
        Ron::ExpectedComma if after.starts_with('(') => {
            ("unexpected `(`".into(), "this name has no fields, so leave the parentheses out")
        }
        Ron::ExpectedComma if after_digit && after.starts_with(['.', 'e']) => {
            ("expected a whole number".into(), "write it in digits alone, such as 10")
        }
        Ron::ExpectedComma => (described(), "separate fields and list items with commas"),
        Ron::ExpectedMapColon => (described(), "write fields as `name: value`"),
        Ron::ExpectedString => ("expected text".into(), "put it in double quotes"),
        Ron::ExpectedStringEnd => ("this text never ends".into(), "add the closing double quote"),
        Ron::ExpectedArray => (described(), "lists go between `[` and `]`"),
        Ron::ExpectedBoolean => (described(), "write `true` or `false`, without quotes"),
        Ron::ExpectedFloat => ("expected a number".into(), "write one such as 0.02, unquoted"),
        Ron::ExpectedInteger | Ron::IntegerOutOfBounds | Ron::InvalidIntegerDigit { .. } => {
            ("expected a whole number in range".into(), "write one such as 10, unquoted")
        }
        Ron::ExpectedIdentifier if before.trim_end().ends_with('(') && after.starts_with('"') => {
            ("expected a field's name".into(), "name the value, as in `Constant(rate: \"1Mbps\")`")
        }
        Ron::ExpectedIdentifier
            if after.starts_with('"') && after[1..].starts_with(|c: char| c.is_ascii_digit()) =>
        {
            ("expected a distribution".into(), "write `Fixed(\"…\")` or `Exponential(mean: \"…\")`")
        }
        Ron::ExpectedIdentifier if after.starts_with('"') => {
            ("expected a name, not text".into(), "names such as `Reno` go without quotes")
        }
        Ron::ExpectedIdentifier if after.starts_with(|c: char| c.is_ascii_digit()) => {
            ("expected a field's name".into(), "outside quotes, decimals take a point: 0.02")
        }
        Ron::ExpectedIdentifier => (described(), "write fields as `name: value`"),
        Ron::InvalidValueForType { expected, .. } => {
            (format!("expected {expected}"), "for example \"10Mbps\", \"250ms\" or \"40pkt\"")
        }
        Ron::ExpectedStructLike
        | Ron::ExpectedNamedStructLike(_)
        | Ron::ExpectedDifferentStructName { .. } => (
            "expected `(`".into(),
            "fields go in parentheses, as in `(duration: \"60s\")`, `Tcp(cc: Reno)` or `Fluid()`",
        ),
        Ron::TrailingCharacters => {
            ("text follows the end of the scenario".into(), "look for a `)` too many")
        }
        _ => (described(), "check the brackets, commas and quotes up to here"),
    }
}

fn example(field: &str) -> String {
    let value = match field {
        "duration" => "\"60s\"",
        "from" | "to" => "\"node\"",
        "delay" => "\"10ms\"",
        "buffer" => "\"100pkt\"",
        "min_th" => "\"20pkt\"",
        "max_th" => "\"60pkt\"",
        "source" => "Tcp(cc: Reno)",
        "cc" => "Reno",
        "on" | "off" => "Exponential(mean: \"500ms\")",
        "mark_above" => "\"20pkt\"",
        "at" => "\"10s\"",
        "shape" => "1.5",
        "pattern" => "AllToAll",
        "pairs" | "hops" | "leaves" | "spines" | "hosts_per_leaf" | "k" | "nodes" => "4",
        "latitude" | "longitude" => "48.9",
        _ => "\"…\"",
    };

    format!("{field}: {value}")
}

fn last_word(text: &str) -> &str {
    text.trim_end().rsplit(|c: char| !c.is_alphanumeric()).next().unwrap_or("")
}

/// Where the string or number that ends `text` begins.
fn last_value(text: &str) -> usize {
    match text.strip_suffix('"') {
        Some(inside) => inside.rfind('"').unwrap_or(inside.len()),
        None => text.trim_end_matches(|c: char| c.is_alphanumeric() || "+-._".contains(c)).len(),
    }
}

fn offset(text: &str, position: Position) -> usize {
    let lines_before = text.split_inclusive('\n').take(position.line.saturating_sub(1));
    let line_start: usize = lines_before.map(str::len).sum();
    let in_line = text[line_start..].char_indices().nth(position.col.saturating_sub(1));

    in_line.map_or(text.len(), |(index, _)| line_start + index)
}
