//! Finds a link's rate in a label such as `OC-192c`, `2 x 10GE` or `155 Mbit/s (leased)`.

use super::Document;
use super::numbers::Decimals;
use crate::text::excerpt;
use crate::units::Rate;

/// SONET's and SDH's first levels, in bits a second.
const OC_1: f64 = 51.84e6;
const STM_1: f64 = 155.52e6;

const CARRIERS: [(&str, f64, f64); 6] = [
    ("t", 1.0, 1.544e6),
    ("ds", 1.0, 1.544e6),
    ("t", 3.0, 44.736e6),
    ("ds", 3.0, 44.736e6),
    ("e", 1.0, 2.048e6),
    ("e", 3.0, 34.368e6),
];

#[derive(Debug, Clone, Copy, PartialEq)]
enum Token<'a> {
    Number(f64),
    Word(&'a str),
}

/// None unless the label gives exactly one rate.
pub(super) fn in_label(label: &str, document: &Document) -> Option<Rate> {
    let lower = match label.to_lowercase() {
        // Editors number their edges in this way.
        _ if matches!(label, "e1" | "e3") => return None,
        name if matches!(&*name, "ge" | "gbe" | "gige" | "gigabit ethernet") => "1ge".into(),
        other => other,
    };
    let tokens = tokens(&lower)?;

    // Among other words, `3G` need not be a rate.
    let has_prose = tokens.iter().any(|token| matches!(token, Token::Word(word) if word.len() > 2));
    let is_bare = |at: &usize| matches!(tokens.get(at + 1), Some(Token::Word("g")));
    let places = (0..tokens.len()).filter(|at| !(has_prose && is_bare(at)));
    let rates: Vec<f64> = places.filter_map(|at| rate_at(&tokens[at..])).collect();
    let &first = rates.first()?;

    // A label may name one rate twice, as `OC-192 (10 Gbps)` does.
    let is_range = tokens.windows(3).any(|three| {
        matches!(
            three,
            [Token::Number(_), Token::Word("-" | "–" | "to" | "or" | "/"), Token::Number(_)]
        )
    });
    let is_sum = rates.len() > 1 && tokens.contains(&Token::Word("+"));
    if is_range
        || is_sum
        || rates.iter().any(|rate| (rate / first - 1.0).abs() > 0.05)
        || first <= 0.0
    {
        document.note("a label that gives a range or several rates was not used");
        return None;
    }

    let bounds = ["<", ">", "≤", "≥", "below", "above", "up to", "less", "more", "under", "over"];
    if bounds.iter().any(|word| lower.contains(word)) {
        document.note(format!("`{}` is a bound, and was taken as the rate", excerpt(label)));
    }

    let copies = tokens.windows(2).find_map(|two| match two {
        [Token::Number(count), Token::Word("x" | "×" | "*" | "xoc" | "xstm")] => Some(*count),
        _ => None,
    });
    let copies = copies.or(tokens.windows(2).find_map(|two| match two {
        [Token::Word("x" | "×" | "*"), Token::Number(count)] => Some(*count),
        _ => None,
    }));
    let bits = if label.contains("B/s") || label.contains("Bps") { 8.0 } else { 1.0 };

    Some(Rate::BitsPerSecond(first * bits * copies.unwrap_or(1.0).max(1.0)))
}

/// The rate that the `tokens` begin with.
fn rate_at(tokens: &[Token]) -> Option<f64> {
    use Token::{Number, Word};

    match *tokens {
        [Word(name), Number(level), ..] | [Word(name), Word("-"), Number(level), ..] => {
            match name.trim_start_matches('x') {
                "oc" | "sts" => Some(OC_1 * level),
                "stm" => Some(STM_1 * level),
                name => CARRIERS.iter().find(|c| (c.0, c.1) == (name, level)).map(|c| c.2),
            }
        }
        [Number(number), Word(unit), ..] => bits(unit).map(|one| number * one),
        _ => None,
    }
}

fn bits(unit: &str) -> Option<f64> {
    let (prefix, rest) = unit.split_at_checked(1)?;
    let one = match prefix {
        "k" => 1e3,
        "m" => 1e6,
        "g" => 1e9,
        "t" => 1e12,
        _ => return None,
    };

    let is_rate =
        matches!(rest, "b" | "bs" | "bps" | "bit" | "bits" | "bitps" | "igabit" | "egabit");
    let is_ethernet = prefix == "g" && matches!(rest, "e" | "be" | "ig" | "ige" | "base");

    // A bare `m` is as likely to be a length.
    ((rest.is_empty() && prefix == "g") || is_rate || is_ethernet).then_some(one)
}

/// Numbers, runs of letters, and single signs. None if a number is ambiguous.
fn tokens(text: &str) -> Option<Vec<Token<'_>>> {
    let (mut tokens, mut rest) = (Vec::new(), text.trim_start());

    while let Some(first) = rest.chars().next() {
        let length = match first {
            '0'..='9' => rest.find(|c: char| !c.is_ascii_digit() && !".,".contains(c)),
            'a'..='z' => rest.find(|c: char| !c.is_ascii_lowercase()),
            _ => Some(first.len_utf8()),
        };
        let (token, after) = rest.split_at(length.unwrap_or(rest.len()));

        tokens.push(match first {
            '0'..='9' => {
                let decimals =
                    if token.contains(',') { Decimals::Unknown } else { Decimals::Point };
                Token::Number(
                    decimals.plain(token.trim_end_matches(['.', ','])).ok()?.parse().ok()?,
                )
            }
            _ => Token::Word(token),
        });
        rest = after.trim_start();
    }

    Some(tokens)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_give_their_standard_rates_and_ranges_give_none() {
        for (label, megabits) in [
            ("OC-192c", Some(9953.28)),
            ("OC48/STM16", Some(2488.32)),
            ("OC3 and below/STM1", Some(155.52)),
            ("STM-4", Some(622.08)),
            ("2,5 Gbit/s", Some(2500.0)),
            ("2 x 10GE", Some(20_000.0)),
            ("3xSTM-1", Some(466.56)),
            ("10G x 4", Some(40_000.0)),
            ("Leased, 155 Mbps", Some(155.0)),
            ("DS-3", Some(44.736)),
            ("GigE", Some(1000.0)),
            ("2-34 Mbit/s", None),
            ("1 Gbps or 10 Gbps", None),
            ("Dark Blue", None),
            ("e1", None),
            ("10GBASE-LR", Some(10_000.0)),
            ("OC-3 (x2)", Some(311.04)),
            ("10 MB/s", Some(80.0)),
            ("10 MBps", Some(80.0)),
            ("10GE + 10GE", None),
            ("3G backup", None),
            ("120 km", None),
        ] {
            let found = in_label(label, &Document::new("", ""));
            let found = found.map(|rate| (rate.packets_per_second(0.125) / 1e3).round() / 1e3);
            assert_eq!(found, megabits, "{label}");
        }
    }
}
