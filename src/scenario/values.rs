//! Turns a value from a command line, or from JSON, into RON.

use serde_json::Value;

use super::{Engine, ron_options};
use crate::diagnostic::Diagnostic;
use crate::text::excerpt;

/// Their values are text, whatever they look like.
const TEXT_FIELDS: [&str; 9] =
    ["name", "from", "to", "hosts", "trace", "path", "link", "class", "movie"];

/// Adds the quotes that a value on a command line goes without.
pub(super) fn as_ron(field: &str, value: &str) -> Result<String, Diagnostic> {
    let value = value.trim();
    let ron = match value.chars().next() {
        Some('"') => value.to_owned(),
        Some('{' | '[')
            if value.contains('{')
                && let Ok(json) = serde_json::from_str(value) =>
        {
            of_json(field, &json, 0)
        }
        _ if field == "engine"
            && let Ok(engine) = value.parse::<Engine>() =>
        {
            ron_options().to_string(&engine).expect("RON can hold every engine")
        }
        Some('[') if TEXT_FIELDS.contains(&field) && value.contains('"') => value.to_owned(),
        Some('[') if TEXT_FIELDS.contains(&field) => {
            let nodes = value.trim_matches(['[', ']']).split(',').map(|node| quoted(node.trim()));
            format!("[{}]", nodes.collect::<Vec<_>>().join(", "))
        }
        _ if TEXT_FIELDS.contains(&field) => quoted(value),
        // `nodes` is a count too, and `auto` is no variant.
        Some(first) if first.is_alphabetic() && ["nodes", "duration"].contains(&field) => {
            quoted(value)
        }
        Some('(')
            if !value.contains('"')
                && let Some(path) = trace_in(value) =>
        {
            format!("(trace: {})", quoted(path))
        }
        _ if value.contains(['(', '[']) && !value.contains('"') => quote_parts(value),
        _ => quote_quantity(value),
    };

    // One whole value, so that it cannot spill into the fields around it.
    match ron::value::RawValue::from_ron(&ron) {
        Ok(_) => Ok(ron),
        Err(_) => Err(Diagnostic::new(
            format!("`{}` is not a value", excerpt(value)),
            "values look like `60pkt`, `0.02`, `true` or `Red(min_th: 5pkt, max_th: 15pkt)`",
        )),
    }
}

/// The path in `(trace: PATH)`.
fn trace_in(value: &str) -> Option<&str> {
    let fields = value.strip_prefix('(')?.strip_suffix(')')?.trim();

    Some(fields.strip_prefix("trace")?.trim_start().strip_prefix(':')?.trim())
}

/// Quotes each quantity and text among a value's fields.
fn quote_parts(value: &str) -> String {
    const DELIMITERS: [char; 6] = ['(', ')', '[', ']', ':', ','];
    let (mut ron, mut is_text) = (String::new(), false);
    let has_fields = value.contains(':');

    for part in value.split_inclusive(DELIMITERS) {
        let body = part.trim_end_matches(DELIMITERS);
        let (word, delimiter) = (body.trim(), &part[body.len()..]);

        ron += &if is_text { quoted(word) } else { quote_quantity(word) };
        ron += delimiter;
        is_text =
            (delimiter == ":" && TEXT_FIELDS.contains(&word)) || (word == "Custom" && !has_fields);
    }

    ron
}

fn quote_quantity(text: &str) -> String {
    let starts_as_number = text.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c));
    let is_bare_number = text.replace('_', "").parse::<f64>().is_ok();

    let is_quantity = starts_as_number && !is_bare_number;
    if is_quantity || text.eq_ignore_ascii_case("unlimited") {
        quoted(text)
    } else {
        text.to_owned()
    }
}

pub(super) fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}

/// An object whose only key is capitalised is that variant. Other text is read as on a command line.
/// Each field gets a line, for errors to show.
pub(super) fn of_json(field: &str, value: &Value, depth: usize) -> String {
    let lines = |items: Vec<String>| {
        let indent = "    ".repeat(depth);
        items.iter().map(|item| format!("\n{indent}    {item},")).collect::<String>()
            + "\n"
            + &indent
    };

    match value {
        Value::Null => "None".into(),
        Value::Number(number) if TEXT_FIELDS.contains(&field) => quoted(&number.to_string()),
        // NumPy's counts often come as 3.0, and RON takes 3 for a fraction too.
        Value::Number(number) => number.to_string().trim_end_matches(".0").into(),
        Value::Bool(_) => value.to_string(),
        Value::String(text) if TEXT_FIELDS.contains(&field) => quoted(text),
        Value::String(text) => as_ron(field, text).unwrap_or_else(|_| quoted(text)),
        Value::Array(items) => {
            format!(
                "[{}]",
                lines(items.iter().map(|item| of_json(field, item, depth + 1)).collect())
            )
        }
        Value::Object(fields) => match fields.iter().next() {
            Some((name, inner)) if fields.len() == 1 && name.starts_with(char::is_uppercase) => {
                match inner {
                    Value::String(text) if name == "Custom" => format!("{name}({})", quoted(text)),
                    Value::Object(_) => format!("{name}{}", of_json("", inner, depth)),
                    _ => format!("{name}({})", of_json("", inner, depth)),
                }
            }
            _ => {
                let field = |(name, own): (&String, _)| {
                    format!("{name}: {}", of_json(name, own, depth + 1))
                };
                format!("({})", lines(fields.iter().map(field).collect()))
            }
        },
    }
}
