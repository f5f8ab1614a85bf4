//! Errors, warnings and notes, on standard error.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};
use fluidsim::{Diagnostic, printable};

pub fn error(diagnostic: &Diagnostic) {
    show(Level::ERROR, diagnostic);
}

pub fn warning(diagnostic: &Diagnostic) {
    show(Level::WARNING, diagnostic);
}

pub fn line(level: &str, message: impl Display) {
    write(&format!("{level}: {message}").chars().map(printable).collect::<String>());
}

/// The same for a `message` that keeps its line breaks.
pub fn lines(level: &str, message: impl Display) {
    for line in format!("{level}: {message}").lines() {
        write(&line.chars().map(printable).collect::<String>());
    }
}

fn show(level: Level, diagnostic: &Diagnostic) {
    let mut group = Group::with_title(level.primary_title(&diagnostic.message));

    if let Some(place) = &diagnostic.location {
        let culprit = AnnotationKind::Primary.span(place.highlight.clone());
        let snippet = Snippet::source(&place.excerpt).line_start(place.line).annotation(culprit);

        // The excerpt of a long line starts part-way, so its column cannot be counted.
        group = if place.excerpt[..place.highlight.start].chars().count() + 1 == place.column {
            group.element(snippet.path(&place.file))
        } else {
            let origin = Origin::path(&place.file).line(place.line).char_column(place.column);
            group.element(origin).element(snippet)
        };
    }

    let is_coloured = io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    let renderer = if is_coloured { Renderer::styled() } else { Renderer::plain() };

    // Excerpts are cut short already.
    let renderer = renderer.term_width(usize::from(u16::MAX));

    write(&renderer.render(&[group.element(Level::HELP.message(&diagnostic.help))]));
}

fn write(text: &str) {
    // If standard error is closed, there is nowhere left to say so.
    let _ = writeln!(io::stderr(), "{text}");
}
