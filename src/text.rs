//! Users' text: quoting it in messages, and guessing what was meant.

use std::path::Path;

pub(crate) fn shown_path(path: &Path) -> String {
    shortened(&path.display().to_string(), 300)
}

/// `text`, short and free of control characters, for use inside a message.
pub(crate) fn excerpt(text: &str) -> String {
    shortened(text, 60)
}

/// At most `length` characters of `text`, with control characters made harmless.
pub(crate) fn shortened(text: &str, length: usize) -> String {
    let is_long = text.chars().nth(length).is_some();
    let kept = text.chars().take(if is_long { length - 1 } else { length }).map(printable);

    kept.chain(is_long.then_some('…')).collect()
}

/// A name for a table or a legend. A long one loses its middle, as names differ most at their ends.
pub(crate) fn label(name: &str) -> String {
    match name.chars().count() {
        ..=32 => shortened(name, 32),
        length => {
            shortened(name, 18) + &name.chars().skip(length - 14).map(printable).collect::<String>()
        }
    }
}

/// A character as it may be shown on a terminal.
pub fn printable(c: char) -> char {
    match c {
        '\t' | '\n' => ' ',
        // These turn the rest of a line around, or are not allowed in XML.
        '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}' => '\u{fffd}',
        _ if c.is_control() => '\u{fffd}',
        _ => c,
    }
}

/// The candidate that `typed` is most likely a misspelling of.
pub(crate) fn closest<'a>(
    typed: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Option<&'a str> {
    let simplified = |word: &str| excerpt(word).to_lowercase().replace(['_', '-', ' '], "");
    let typed = simplified(typed);
    let tolerated = (typed.chars().count() / 3).max(1);

    candidates
        .into_iter()
        .map(|candidate| (strsim::osa_distance(&typed, &simplified(candidate)), candidate))
        .filter(|(distance, _)| *distance <= tolerated)
        .min_by_key(|(distance, _)| *distance)
        .map(|(_, candidate)| candidate)
}

/// Advice for an unknown name: the nearest of `known`, or else a list of them.
pub(crate) fn suggest<'a>(typed: &str, known: impl Iterator<Item = &'a str> + Clone) -> String {
    const MOST_LISTED: usize = 14;

    if let Some(meant) = closest(typed, known.clone()) {
        return format!("did you mean `{}`?", excerpt(meant));
    }

    let mut names: Vec<_> =
        known.take(MOST_LISTED + 1).map(|name| format!("`{}`", excerpt(name))).collect();
    if let Some(one_too_many) = names.get_mut(MOST_LISTED) {
        *one_too_many = "…".into();
    }

    if names.is_empty() {
        "there are none to choose from".into()
    } else {
        format!("choose from {}", names.join(", "))
    }
}

pub(crate) fn counted(count: impl std::fmt::Display, noun: &str) -> String {
    let count = count.to_string();

    format!("{count} {noun}{}", if count == "1" { "" } else { "s" })
}

/// The first few of `names`, quoted.
pub(crate) fn listed(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    const MOST_LISTED: usize = 4;

    let mut names = names.into_iter();
    let shown =
        names.by_ref().take(MOST_LISTED).map(|name| format!("`{}`", excerpt(name.as_ref())));
    let shown = shown.collect::<Vec<_>>().join(", ");

    match names.count() {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

/// 64-bit FNV-1a. Seeds depend on it, so it must not change between versions, as the standard
/// library's hash may.
pub(crate) fn fingerprint(bytes: impl IntoIterator<Item = u8>) -> u64 {
    bytes.into_iter().fold(0xcbf2_9ce4_8422_2325, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
    })
}

/// Whether a `name` is the `pattern`, in which `*` stands for any text.
pub(crate) fn fits(name: &str, pattern: &str) -> bool {
    let mut parts = pattern.split('*');
    let (Some(first), Some(last)) = (parts.next(), parts.next_back()) else {
        return name == pattern;
    };
    let middle = name.strip_prefix(first).and_then(|rest| rest.strip_suffix(last));

    middle.is_some_and(|rest| {
        parts.try_fold(rest, |rest, part| Some(rest.split_once(part)?.1)).is_some()
    })
}
