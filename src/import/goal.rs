//! A schedule in GOAL, the language of LogGOPSim (Hoefler, Schneider and Lumsdaine, 2010) and ATLAHS.
//!
//! ```text
//! num_ranks 2
//! rank 0 {
//!     l1: calc 500
//!     l2: send 80b to 1 tag 0
//!     l2 requires l1
//! }
//! rank 1 { l1: recv 80b from 0 tag 0 }
//! ```

use std::collections::HashMap;
use std::iter::Peekable;

use super::{Document, Span};
use crate::diagnostic::Diagnostic;
use crate::limits::{OPERATIONS, RANKS};
use crate::text::excerpt;

const STATEMENTS: &str = "a rank holds lines such as `l1: send 80b to 1 tag 0`, `l2: recv 80b from 1`, \
                          `l3: calc 500` and `l2 requires l1`";

/// A file as it was written. Nothing is matched yet.
#[derive(Debug, Default)]
pub(crate) struct Goal {
    pub ranks: u32,
    /// Where that is declared.
    pub top: Span,
    pub operations: Vec<Operation>,
    pub dependencies: Vec<Dependency>,
}

#[derive(Debug, Clone)]
pub(crate) struct Operation {
    pub span: Span,
    pub rank: u32,
    pub action: Action,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Action {
    Send { to: u32, tag: u64, bytes: u64 },
    Receive { from: u32, tag: u64, bytes: u64 },
    Compute { nanoseconds: u64, cpu: u64 },
}

/// The operation with the index `later` waits for the end of the `earlier`, or only for its start.
#[derive(Debug, Clone)]
pub(crate) struct Dependency {
    pub span: Span,
    pub later: u32,
    pub earlier: u32,
    pub is_on_start: bool,
}

pub(crate) fn read(document: &Document) -> Result<Goal, Diagnostic> {
    let mut reader = Reader { document, words: Words(&document.text).peekable(), last: "" };
    let mut goal = Goal::default();

    reader.expect("num_ranks", "a GOAL file begins with a line such as `num_ranks 4`")?;
    let ranks = reader.number("the number of ranks")?;
    goal.top = reader.span();
    RANKS.check(ranks as f64).map_err(|error| document.locate(error, &goal.top))?;
    goal.ranks = ranks as u32;

    let mut is_seen = vec![false; ranks as usize];
    while reader.words.peek().is_some() {
        reader.expect("rank", "each rank is written as `rank 0 { … }`")?;
        let rank = reader.rank(goal.ranks)?;
        if std::mem::replace(&mut is_seen[rank as usize], true) {
            return Err(reader.fault(format!("rank {rank} is given twice"), "join the two blocks"));
        }

        reader.expect("{", "each rank is written as `rank 0 { … }`")?;
        reader.block(rank, &mut goal)?;
    }

    match is_seen.iter().position(|is_seen| !is_seen) {
        None => Ok(goal),
        Some(rank) => Err(document.fault(
            &goal.top,
            format!("this declares {ranks} ranks, and the file has no rank {rank}"),
            "it may be cut short; a rank that does nothing is written as `rank 3 { }`",
        )),
    }
}

/// The words and marks of a text, without its comments.
struct Words<'a>(&'a str);

impl<'a> Iterator for Words<'a> {
    type Item = &'a str;

    fn next(&mut self) -> Option<&'a str> {
        loop {
            let text = self.0.trim_start();
            let is_end = |c: char| c.is_whitespace() || "{}:/#".contains(c);

            let length = match text.as_bytes() {
                [] => return None,
                [b'/', b'/', ..] | [b'#', ..] => {
                    self.0 = &text[text.find(['\n', '\r']).unwrap_or(text.len())..];
                    continue;
                }
                [b'/', b'*', ..] if let Some(end) = text[2..].find("*/") => {
                    self.0 = &text[end + 4..];
                    continue;
                }
                _ => text.find(is_end).unwrap_or(text.len()).max(1),
            };

            let (word, rest) = text.split_at(length);
            self.0 = rest;
            return Some(word);
        }
    }
}

struct Reader<'a> {
    document: &'a Document,
    words: Peekable<Words<'a>>,
    /// The word that was read last. It is empty before the first.
    last: &'a str,
}

impl<'a> Reader<'a> {
    /// Reads a `rank` from its opening brace on.
    fn block(&mut self, rank: u32, goal: &mut Goal) -> Result<(), Diagnostic> {
        let (mut labels, mut waits) = (HashMap::new(), Vec::new());

        loop {
            let first = self.word("`}`")?;
            let start = self.span().start;
            if first == "}" {
                break;
            }

            if let Some(kind) = self.words.next_if(|word| ["requires", "irequires"].contains(word))
            {
                waits.push((first, self.word("a label")?, kind == "irequires"));
            } else {
                if self.words.next_if_eq(&":").is_some() {
                    if labels.insert(first, goal.operations.len() as u32).is_some() {
                        let message = format!("rank {rank} has two of `{}`", excerpt(first));
                        return Err(self.fault(message, "give each operation its own label"));
                    }
                    self.word("an operation")?;
                }

                let action = self.action(goal.ranks)?;
                goal.operations.push(Operation { span: start..self.span().end, rank, action });
            }

            if OPERATIONS
                .is_passed_by(goal.operations.len() + goal.dependencies.len() + waits.len())
            {
                return Err(self.document.passes(OPERATIONS, self.last));
            }
        }

        for (later, earlier, is_on_start) in waits {
            let find = |label: &str| {
                labels.get(label).copied().ok_or_else(|| {
                    let message = format!("rank {rank} has no operation `{}`", excerpt(label));
                    let help = "a label holds only within its own rank";
                    self.document.fault(&self.document.span_of(label), message, help)
                })
            };

            goal.dependencies.push(Dependency {
                span: self.document.span_of(later).start..self.document.span_of(earlier).end,
                later: find(later)?,
                earlier: find(earlier)?,
                is_on_start,
            });
        }
        Ok(())
    }

    /// The operation whose name was read last.
    fn action(&mut self, ranks: u32) -> Result<Action, Diagnostic> {
        let name = self.last;
        let (amount, peer) = match name {
            "calc" => (self.number("a time in nanoseconds")?, 0),
            "send" | "recv" => {
                let bytes = self.bytes()?;
                self.expect(if name == "send" { "to" } else { "from" }, STATEMENTS)?;
                (bytes, self.rank(ranks)?)
            }
            _ => {
                return Err(
                    self.fault(format!("`{}` is not an operation", excerpt(name)), STATEMENTS)
                );
            }
        };

        let (mut tag, mut cpu) = (0, 0);
        while let Some(option) = self.words.next_if(|word| ["tag", "cpu", "nic"].contains(word)) {
            match (option, self.number(&format!("a {option}"))?) {
                ("tag", value) => tag = value,
                ("cpu", value) => cpu = value,
                (_, 0) => {}
                _ => self.document.note("`nic` is not used: a host's routes choose its link"),
            }
        }

        Ok(match name {
            "send" => Action::Send { to: peer, tag, bytes: amount },
            "recv" => Action::Receive { from: peer, tag, bytes: amount },
            _ => Action::Compute { nanoseconds: amount, cpu },
        })
    }

    fn bytes(&mut self) -> Result<u64, Diagnostic> {
        let word = self.word("a size")?;
        let digits = word.strip_suffix(['b', 'B']).unwrap_or_else(|| {
            self.words.next_if_eq(&"b");
            word
        });

        digits.parse().map_err(|_| {
            self.fault(
                format!("`{}` is not a size", excerpt(word)),
                "write whole bytes, as in `80b`",
            )
        })
    }

    fn rank(&mut self, ranks: u32) -> Result<u32, Diagnostic> {
        match self.number("a rank")? {
            rank if rank < ranks.into() => Ok(rank as u32),
            rank => Err(self.fault(
                format!("rank {rank} is not one of the {ranks} that `num_ranks` declares"),
                "ranks are numbered from 0",
            )),
        }
    }

    fn number(&mut self, what: &str) -> Result<u64, Diagnostic> {
        let word = self.word(what)?;

        word.parse().map_err(|_| match word {
            "-1" => self.fault(
                format!("`-1` is not {what}: messages are matched before the run, so there are no wildcards"),
                "name the sender and the tag",
            ),
            _ => self.fault(format!("`{}` is not {what}", excerpt(word)), "write a whole number"),
        })
    }

    fn expect(&mut self, wanted: &str, help: &str) -> Result<(), Diagnostic> {
        match self.word(&format!("`{wanted}`"))? {
            word if word == wanted => Ok(()),
            word => {
                Err(self.fault(format!("`{}` stands where `{wanted}` should", excerpt(word)), help))
            }
        }
    }

    fn word(&mut self, wanted: &str) -> Result<&'a str, Diagnostic> {
        let word = self.words.next().ok_or_else(|| {
            self.fault(format!("the file ends where {wanted} should follow"), "it may be cut short")
        })?;

        self.last = word;
        Ok(word)
    }

    fn span(&self) -> Span {
        if self.last.is_empty() { 0..0 } else { self.document.span_of(self.last) }
    }

    fn fault(&self, message: String, help: &str) -> Diagnostic {
        self.document.fault(&self.span(), message, help)
    }
}
