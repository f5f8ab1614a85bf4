//! Reads a link's rate from a label such as `OC-192c`, `2 x 10GE` or `4x1 Gbps + 2x STM-1`.
//!
//! A label is a sum of bundles, and a bundle is some copies of one rate. Prose may surround them,
//! but any number or sign that is left over could change the rate, and so makes the label doubtful.

use super::numbers::Decimals;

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

const GIGABIT_ETHERNET: [&str; 4] = ["ge", "gbe", "gige", "gigabit ethernet"];

/// Words that say that there is more or less than one line.
const MULTIPLES: &str = "dual double twin triple quad pair pairs two three four five six seven eight \
    nine ten twelve sixteen dozen multiple several many half quarter third fractional";

/// An amount for each of these is no line's rate.
const PERIODS: &str = "ms min minute h hr hour d day week mo month y yr year";
const BOUNDS: [&str; 11] =
    ["<", ">", "≤", "≥", "below", "above", "up", "less", "more", "under", "over"];

/// What a label says about its link's rate.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Reading {
    /// It is about something else.
    Silent,
    /// It names a rate, with something that is not understood.
    Doubtful,
    Clear(Speed),
}

/// In bits a second.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Speed {
    pub total: f64,
    /// The rate of one line of the first bundle.
    pub line: f64,
    pub is_bound: bool,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Token<'a> {
    Number(f64),
    Word(&'a str),
    Times,
    Rate(f64),
}

pub(super) fn read(label: &str) -> Reading {
    // Editors number their edges in this way.
    if matches!(label, "e1" | "e3") {
        return Reading::Silent;
    }

    // Only its case tells a byte from a bit.
    let lower = ["B/sec", "B/s", "Bps"]
        .iter()
        .fold(label.to_owned(), |text, bytes| text.replace(bytes, "byte"))
        .to_lowercase();
    let text = if GIGABIT_ETHERNET.contains(&&*lower) { "1ge" } else { &lower };
    let tokens = with_rates(&tokens(text));

    if !tokens.iter().any(|token| matches!(token, Token::Rate(_))) {
        return Reading::Silent;
    }

    let has = |words: &[&str]| words.iter().any(|word| tokens.contains(&Token::Word(word)));
    let is_multiple = MULTIPLES.split(' ').any(|word| has(&[word]));
    let bundles: Option<Vec<_>> =
        tokens.split(|own| *own == Token::Word("+")).map(bundle).collect();

    match bundles {
        Some(bundles) if !is_multiple && !may_be_a_generation(text, &tokens) => {
            Reading::Clear(Speed {
                total: bundles.iter().map(|(line, copies)| line * copies).sum(),
                line: bundles[0].0,
                is_bound: has(&BOUNDS),
            })
        }
        _ => Reading::Doubtful,
    }
}

/// Whether two figures name one rate, as OC-192 and 10 Gb/s do.
pub(super) fn are_alike(one: f64, other: f64) -> bool {
    (one / other - 1.0).abs() <= 0.05
}

/// Among other words, `3G` need not be a rate.
fn may_be_a_generation(text: &str, left: &[Token]) -> bool {
    let is_prose = |token: &Token| matches!(token, Token::Word(word) if word.len() > 2);

    left.iter().any(is_prose) && tokens(text).contains(&Token::Word("g"))
}

/// The rate of one line and the number of lines, if the `tokens` say nothing else about them.
fn bundle(mut tokens: &[Token]) -> Option<(f64, f64)> {
    use Token::{Number, Rate, Times, Word};

    let mut named = Vec::new();
    while !tokens.is_empty() {
        let (found, length) = match *tokens {
            [Number(copies), Times, Rate(line), ..] | [Rate(line), Times, Number(copies), ..] => {
                (Some((line, copies)), 3)
            }
            [Rate(_), Word("and" | "&" | "plus"), Rate(_), ..] => return None,
            [Rate(_), Word("/" | "per" | "a"), Word(period), ..]
                if PERIODS.split(' ').any(|own| own == period) =>
            {
                return None;
            }
            [Rate(line), ..] => (Some((line, 1.0)), 1),
            [Number(_), Word("km" | "mi" | "miles" | "ms" | "nm"), ..] => (None, 2),
            [Word(_), ..] => (None, 1),
            _ => return None,
        };

        named.extend(found);
        tokens = &tokens[length..];
    }

    // It may name its rate again, as `OC-192 (10 Gbps)` and `20 Gbps (2x10GE)` do.
    let &(line, copies) = named.iter().find(|(_, copies)| *copies != 1.0).or(named.first())?;
    let agrees = |&(other, times): &(f64, f64)| {
        are_alike(other * times, line * copies) || (times == 1.0 && are_alike(other, line))
    };

    let is_whole = copies >= 1.0 && copies.fract() == 0.0 && (line * copies).is_finite();
    (is_whole && line > 0.0 && named.iter().all(agrees)).then_some((line, copies))
}

/// The `tokens`, with one for each run of them that names a rate.
fn with_rates<'a>(mut tokens: &[Token<'a>]) -> Vec<Token<'a>> {
    let mut found = Vec::new();

    while let Some(&first) = tokens.first() {
        let is_multiplied = found.last() == Some(&Token::Times);
        let (token, length) = match (first, rate_at(tokens)) {
            (_, Some((rate, length))) => (Token::Rate(rate), length),
            (Token::Word(word), _) if is_multiplied && GIGABIT_ETHERNET.contains(&word) => {
                (Token::Rate(1e9), 1)
            }
            _ => (first, 1),
        };

        // These endings add nothing, and would part a rate from the `x` after it.
        tokens = match (token, &tokens[length..]) {
            (Token::Rate(_), [Token::Word("/"), Token::Word("s" | "sec"), rest @ ..])
            | (Token::Rate(_), [Token::Word("c" | "ethernet"), rest @ ..])
            | (_, rest) => rest,
        };
        found.push(token);
    }

    found
}

/// The rate that the `tokens` begin with, and how many of them name it.
fn rate_at(tokens: &[Token]) -> Option<(f64, usize)> {
    use Token::{Number, Word};

    match *tokens {
        [Word(name), Number(level), ..] => Some((carrier(name, level)?, 2)),
        [Word(name), Word("-"), Number(level), ..] => Some((carrier(name, level)?, 3)),
        // The number in `100GBASE-LR4` counts lanes, which the rate includes.
        [Number(number), Word(unit), Word("-"), Word(_), Number(_), ..]
            if unit.ends_with("base") =>
        {
            Some((number * bits(unit)?, 5))
        }
        [Number(number), Word(unit), ..] => Some((number * bits(unit)?, 2)),
        _ => None,
    }
}

fn carrier(name: &str, level: f64) -> Option<f64> {
    match name {
        "oc" | "sts" => Some(OC_1 * level),
        "stm" => Some(STM_1 * level),
        _ => CARRIERS.iter().find(|own| (own.0, own.1) == (name, level)).map(|own| own.2),
    }
}

fn bits(unit: &str) -> Option<f64> {
    let (prefix, rest) = unit.split_at_checked(1)?;
    let one = match prefix {
        "k" => 1e3,
        "m" => 1e6,
        "g" => 1e9,
        "t" => 1e12,
        _ => return (unit == "base").then_some(1e6),
    };

    match rest {
        "b" | "bs" | "bps" | "bit" | "bits" | "bitps" | "igabit" | "egabit" => Some(one),
        "byte" | "bytes" => Some(8.0 * one),
        // A bare `m` is as likely to be a length.
        "" | "e" | "be" | "ig" | "ige" | "base" if prefix == "g" => Some(one),
        _ => None,
    }
}

/// Numbers, runs of letters, and single signs other than brackets. An ambiguous number is NaN.
fn tokens(text: &str) -> Vec<Token<'_>> {
    let (mut tokens, mut rest) = (Vec::new(), text.trim_start());

    while let Some(first) = rest.chars().next() {
        // A point after a word ends an abbreviation, as in `max.5 Gbps`.
        let is_apart = !text[..text.len() - rest.len()].ends_with(char::is_alphanumeric);
        let is_number = first.is_ascii_digit()
            || (first == '.' && is_apart && rest[1..].starts_with(|c: char| c.is_ascii_digit()));

        let length = match first {
            _ if is_number => rest.find(|c: char| !c.is_ascii_digit() && !".,".contains(c)),
            'a'..='z' => rest.find(|c: char| !c.is_ascii_lowercase()),
            _ => Some(first.len_utf8()),
        };
        let (token, after) = rest.split_at(length.unwrap_or(rest.len()));

        match token {
            _ if is_number => tokens.push(Token::Number(number(token))),
            "(" | ")" | "[" | "]" => {}
            "x" | "×" | "*" => tokens.push(Token::Times),
            _ => tokens.extend(parts(token)),
        }
        rest = after.trim_start();
    }

    tokens
}

fn number(digits: &str) -> f64 {
    let decimals = if digits.contains(',') { Decimals::Unknown } else { Decimals::Point };
    let plain = decimals.plain(digits.trim_end_matches(['.', ','])).unwrap_or_default();

    plain.parse().unwrap_or(f64::NAN)
}

/// Finds the `x` that is written together with a name, as in `2xE1`, `NxSTM-1` and `10GEx4`.
fn parts(word: &str) -> Vec<Token<'_>> {
    let is_name = |name: &str| carrier(name, 1.0).or(bits(name)).is_some();

    match word.split_once('x') {
        Some(("n" | "m", "")) => vec![Token::Times],
        Some(("" | "n" | "m", name)) if is_name(name) => vec![Token::Times, Token::Word(name)],
        Some((name, "" | "n")) if is_name(name) || matches!(name, "c" | "s") => {
            vec![Token::Word(name), Token::Times]
        }
        _ => vec![Token::Word(word)],
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_give_their_standard_rates() {
        for (label, megabits) in [
            ("OC-192c", 9953.28),
            ("OC48/STM16", 2488.32),
            ("OC3 and below/STM1", 155.52),
            ("STM-4", 622.08),
            ("2,5 Gbit/s", 2500.0),
            ("Leased, 155 Mbps", 155.0),
            ("10 Gbps, 120 km", 10_000.0),
            ("DS-3", 44.736),
            ("GigE", 1000.0),
            ("10G Ethernet", 10_000.0),
            ("10GBASE-LR", 10_000.0),
            ("100GBASE-LR4", 100_000.0),
            ("1000BASE-T", 1000.0),
            ("10 MB/s", 80.0),
            ("10 MBps", 80.0),
            ("10 MB/sec", 80.0),
            (".5 Gbps leased", 500.0),
            ("2 x 10GE", 20_000.0),
            ("3xSTM-1", 466.56),
            ("2xT1", 3.088),
            ("2xGE", 2000.0),
            ("10G x 4", 40_000.0),
            ("10GEx24", 240_000.0),
            ("10Gb/s x2", 20_000.0),
            ("10Gb/sx2", 20_000.0),
            ("OC-3c x 2", 311.04),
            ("OC-3cx2", 311.04),
            ("OC-3 (x2)", 311.04),
            ("20 Gbps (2x10GE)", 20_000.0),
            ("10GE + 10GE", 20_000.0),
            ("1 MB/s + 1 Mb/s", 9.0),
        ] {
            let Reading::Clear(speed) = read(label) else { panic!("{label} gave no rate") };
            assert_eq!((speed.total / 1e3).round() / 1e3, megabits, "{label}");
        }
    }

    #[test]
    fn a_label_that_is_partly_understood_is_doubtful() {
        for label in [
            "2-34 Mbit/s",
            "10/100 Mbps",
            "1 Gbps or 10 Gbps",
            "10GE and 10GE",
            "1,500 Mbps",
            "Nx10GE",
            "n x E1",
            "NxSTM-1",
            "10GExN",
            "2x2x10GE",
            "0x10GE",
            "3 STM-1",
            "Dual OC-48",
            "five 10GE links",
            "pair of OC-48",
            "10 Gb/day",
            "10 GB per month",
            "10GE + backup",
            "3G backup",
        ] {
            assert_eq!(read(label), Reading::Doubtful, "{label}");
        }

        for label in ["Dark Blue", "e1", "120 km", "Link 7", "Essex", "ZH-GE"] {
            assert_eq!(read(label), Reading::Silent, "{label}");
        }
    }
}
