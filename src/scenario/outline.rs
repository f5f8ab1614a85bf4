//! Where each value lies in a scenario's text. RON's borrowed raw values give the positions.

use std::{fmt, ops::Range};

use ron::value::RawValue;
use serde::de::{Deserializer, MapAccess, SeqAccess, Visitor};

use crate::diagnostic::{Key, Step};

/// A value in a text that parses.
#[derive(Clone, Copy)]
pub(super) struct Node<'a> {
    whole: &'a str,
    /// With any space and comments after it, as finding its end means parsing it all.
    value: &'a str,
}

impl<'a> Node<'a> {
    /// The outermost value.
    pub fn root(whole: &'a str) -> Self {
        Self::within(whole, whole)
    }

    /// The value in `padded`, without the space, comments and attributes before it.
    fn within(whole: &'a str, padded: &'a str) -> Self {
        let value = ron::Deserializer::from_str(padded).map_or(padded, |ron| ron.remainder());

        Self { whole, value }
    }

    pub fn span(&self) -> Range<usize> {
        let value = RawValue::from_ron(self.value).map_or(self.value, |raw| raw.trim().get_ron());
        let start = self.offset_of(value);

        start..start + value.len()
    }

    /// The value as it is written.
    pub fn source(&self) -> &'a str {
        &self.whole[self.span()]
    }

    /// Where a new first field would go, if this value has parentheses.
    pub fn after_parenthesis(&self) -> Option<usize> {
        let is_in_name = |c: char| c.is_alphanumeric() || c == '_' || c.is_whitespace();
        let inside = self.value.trim_start_matches(is_in_name).strip_prefix('(')?;

        Some(self.offset_of(inside))
    }

    /// Its value, if that is a string.
    pub fn text(self) -> Option<String> {
        ron::from_str(self.source()).ok()
    }

    pub fn field(&self, name: &str) -> Option<Self> {
        let (_, padded) = self.children().into_iter().find(|(field, _)| field == name)?;

        Some(Self::within(self.whole, padded))
    }

    /// All that have names.
    #[cfg(feature = "cli")]
    pub fn fields(&self) -> impl Iterator<Item = (String, Self)> {
        let named = self.children().into_iter().filter(|(field, _)| !field.is_empty());

        named.map(|(field, padded)| (field, Self::within(self.whole, padded)))
    }

    pub fn item(&self, index: usize) -> Option<Self> {
        Some(Self::within(self.whole, self.children().get(index)?.1))
    }

    pub fn items(&self) -> Vec<Self> {
        self.children().into_iter().map(|(_, padded)| Self::within(self.whole, padded)).collect()
    }

    /// The value at `key` or, where that was left to its default, the nearest one around it.
    pub fn nearest(self, key: &Key) -> Self {
        let descend = |node: Self, step: &Step| match *step {
            Step::Field(name) => node.field(name).ok_or(node),
            Step::Item(index) => node.item(index).ok_or(node),
        };

        key.0.iter().try_fold(self, descend).unwrap_or_else(|last_found| last_found)
    }

    fn offset_of(&self, part: &str) -> usize {
        part.as_ptr().addr() - self.whole.as_ptr().addr()
    }

    fn children(&self) -> Vec<(String, &'a str)> {
        ron::Deserializer::from_str(self.value)
            .ok()
            .and_then(|mut ron| ron.deserialize_any(Children).ok())
            .unwrap_or_default()
    }
}

/// Collects the fields of a struct, or the nameless items of a list.
struct Children;

impl<'a> Visitor<'a> for Children {
    type Value = Vec<(String, &'a str)>;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a struct or a list")
    }

    fn visit_some<D: Deserializer<'a>>(self, inner: D) -> Result<Self::Value, D::Error> {
        inner.deserialize_any(self)
    }

    fn visit_map<A: MapAccess<'a>>(self, mut fields: A) -> Result<Self::Value, A::Error> {
        let mut children = Vec::new();
        while let Some((name, value)) = fields.next_entry::<String, &RawValue>()? {
            children.push((name, value.get_ron()));
        }

        Ok(children)
    }

    fn visit_seq<A: SeqAccess<'a>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        let mut children = Vec::new();
        while let Some(value) = items.next_element::<&RawValue>()? {
            children.push((String::new(), value.get_ron()));
        }

        Ok(children)
    }
}
