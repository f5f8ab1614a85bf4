//! `Custom("name")` and `Custom(name: "name", gain: 0.5)`, as a scenario has them.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::{Mutex, PoisonError};

use serde::de::{self, MapAccess, Visitor};
use serde::ser::SerializeStruct;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::text::excerpt;

/// A controller or an AQM that was [registered](crate::custom) by name, and its parameters.
///
/// ```
/// use fluidsim::scenario::{CongestionControl, Custom};
///
/// let cc = CongestionControl::Custom(Custom::new("scalable").with("decrease", 0.25));
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Custom(&'static Choice);

#[derive(Debug, Clone, PartialEq)]
struct Choice {
    name: String,
    parameters: Vec<(String, Value)>,
}

/// The value of a parameter.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "a parameter must be a number, `true`, `false` or text; put text in double quotes"
)]
#[non_exhaustive]
pub enum Value {
    /// `true` or `false`.
    Flag(bool),
    /// A number without a unit.
    Number(f64),
    /// Text, which may be a quantity such as `"5ms"`.
    Text(String),
}

impl From<bool> for Value {
    fn from(flag: bool) -> Self {
        Self::Flag(flag)
    }
}

impl From<f64> for Value {
    fn from(number: f64) -> Self {
        Self::Number(number)
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

impl Custom {
    /// The one with this `name`, and its own defaults.
    pub fn new(name: &str) -> Self {
        Self::intern(Choice { name: name.into(), parameters: Vec::new() })
    }

    /// The same with one `parameter` set.
    pub fn with(self, parameter: &str, value: impl Into<Value>) -> Self {
        let mut choice = self.0.clone();
        choice.parameters.retain(|(name, _)| name != parameter);
        choice.parameters.push((parameter.into(), value.into()));

        Self::intern(choice)
    }

    /// The name that it was registered by.
    pub fn name(self) -> &'static str {
        &self.0.name
    }

    /// The parameters that are set, in order.
    pub fn parameters(self) -> impl Iterator<Item = (&'static str, &'static Value)> + Clone {
        self.0.parameters.iter().map(|(name, value)| (name.as_str(), value))
    }

    /// The enums that hold it are `Copy`, so each different choice is kept until the program ends.
    fn intern(choice: Choice) -> Self {
        static ALL: Mutex<BTreeMap<String, &'static Choice>> = Mutex::new(BTreeMap::new());
        let mut all = ALL.lock().unwrap_or_else(PoisonError::into_inner);

        Self(all.entry(format!("{choice:?}")).or_insert_with(|| Box::leak(Box::new(choice))))
    }
}

impl Serialize for Custom {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if self.0.parameters.is_empty() {
            return serializer.serialize_str(self.name());
        }

        let mut fields = serializer.serialize_struct("Custom", 1 + self.0.parameters.len())?;
        fields.serialize_field("name", self.name())?;
        self.parameters().try_for_each(|(name, value)| fields.serialize_field(name, value))?;
        fields.end()
    }
}

impl<'de> Deserialize<'de> for Custom {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(NameOrFields)
    }
}

struct NameOrFields;

const HOW_TO_WRITE: &str = r#"write `Custom("name")`, or `Custom(name: "name", gain: 0.5)`"#;

fn lacks_name<E: de::Error>() -> E {
    E::custom(format!("`Custom` needs a name in double quotes; {HOW_TO_WRITE}"))
}

impl<'de> Visitor<'de> for NameOrFields {
    type Value = Custom;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a name in double quotes")
    }

    fn visit_str<E: de::Error>(self, name: &str) -> Result<Custom, E> {
        Ok(Custom::new(name))
    }

    fn visit_unit<E: de::Error>(self) -> Result<Custom, E> {
        Err(lacks_name())
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, _: A) -> Result<Custom, A::Error> {
        Err(de::Error::custom(format!("with parameters, the name is a field too; {HOW_TO_WRITE}")))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut fields: A) -> Result<Custom, A::Error> {
        let mut parameters: Vec<(String, Value)> = Vec::new();

        while let Some((name, value)) = fields.next_entry::<String, Value>()? {
            if parameters.iter().any(|(earlier, _)| *earlier == name) {
                let message = format!("`{}` is given twice; remove one of them", excerpt(&name));
                return Err(de::Error::custom(message));
            }
            parameters.push((name, value));
        }

        let position = parameters.iter().position(|(field, _)| field == "name");
        match position.map(|index| parameters.remove(index).1) {
            Some(Value::Text(name)) => Ok(Custom::intern(Choice { name, parameters })),
            _ => Err(lacks_name()),
        }
    }
}
