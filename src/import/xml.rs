//! XML, with errors at their place.

use roxmltree::{Node, ParsingOptions};

use super::{Document, Span, survey};
use crate::diagnostic::Diagnostic;

pub(super) struct Xml<'a> {
    document: &'a Document,
    tree: roxmltree::Document<'a>,
    /// Where the tree's text begins in the document's.
    offset: usize,
}

impl<'a> Xml<'a> {
    pub fn parse(document: &'a Document) -> Result<Self, Diagnostic> {
        survey::xml(document)?;

        // XML allows nothing before its declaration.
        let text = document.text.trim_start();
        let offset = document.text.len() - text.len();

        let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
        let tree = roxmltree::Document::parse_with_options(text, options).map_err(|error| {
            let place = error.pos();
            let line = text.lines().nth(place.row as usize - 1).unwrap_or(&text[text.len()..]);
            let column =
                line.char_indices().nth(place.col as usize - 1).map_or(0, |(index, _)| index);

            if let roxmltree::Error::EntityReferenceLoop(_) = error {
                let message =
                    "this XML entity passes the limit of 10 levels or 255 references in one";
                return document.fault(
                    &document.span_of(&line[column..]),
                    message,
                    "write its text out",
                );
            }

            let help = "the file may be cut short, or have a bare `&` or `<` in a label";
            document.fault(
                &document.span_of(&line[column..]),
                format!("this is not valid XML: {error}"),
                help,
            )
        })?;

        Ok(Self { document, tree, offset })
    }

    pub fn root(&self) -> Node<'_, 'a> {
        self.tree.root_element()
    }

    pub fn span(&self, element: Node) -> Span {
        element.range().start + self.offset..element.range().end + self.offset
    }

    pub fn fault(&self, element: Node, message: &str, help: &str) -> Diagnostic {
        self.document.fault(&self.span(element), message, help)
    }

    /// The error for an `element` without the attribute or the child of this `name`.
    pub fn lacks(&self, element: Node, name: &str) -> Diagnostic {
        self.fault(
            element,
            &format!("this {} has no `{name}`", element.tag_name().name()),
            "add it",
        )
    }
}

pub(super) fn is(node: &Node, name: &str) -> bool {
    node.is_element() && node.tag_name().name() == name
}

/// Whether the first element of a `text` has this `name`.
pub(super) fn has_root(text: &str, name: &str) -> bool {
    let first = text.split('<').skip(1).find(|tag| tag.starts_with(char::is_alphabetic));

    first.and_then(|tag| tag.split(|c: char| c.is_whitespace() || c == '>').next()) == Some(name)
}
