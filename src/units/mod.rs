//! Quantities with units, read as people type them and printed so that they read back exactly.

mod amount;
mod number;
mod rate;
pub(crate) mod run_length;
pub(crate) mod share;
mod time;

pub use amount::{Amount, Buffer};
pub(crate) use number::{are_thousands, rounded};
pub use rate::{Frequency, Rate};
pub use share::parse as parse_share;
pub use time::Time;

/// Why a text is not a quantity.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{cause}; {advice}")]
pub struct UnitError {
    cause: String,
    advice: String,
}

impl UnitError {
    fn new(cause: impl Into<String>, advice: impl Into<String>) -> Self {
        Self { cause: cause.into(), advice: advice.into() }
    }

    pub(crate) fn into_parts(self) -> (String, String) {
        (self.cause, self.advice)
    }
}

/// Stores a quantity as its text. A bare number is read as text too, so that it is refused with
/// the same advice as a quoted number without a unit.
macro_rules! stored_as_text {
    ($($quantity:ty),*) => {$(
        impl serde::Serialize for $quantity {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $quantity {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                deserializer.deserialize_any(TextVisitor(std::marker::PhantomData))
            }
        }
    )*};
}

stored_as_text!(Time, Rate, Frequency, Amount, Buffer, run_length::RunLength);

struct TextVisitor<T>(std::marker::PhantomData<T>);

impl<T: std::str::FromStr<Err = UnitError>> serde::de::Visitor<'_> for TextVisitor<T> {
    type Value = T;

    fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("a number with its unit, in double quotes")
    }

    fn visit_str<E: serde::de::Error>(self, text: &str) -> Result<T, E> {
        text.parse().map_err(E::custom)
    }

    fn visit_i64<E: serde::de::Error>(self, number: i64) -> Result<T, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_u64<E: serde::de::Error>(self, number: u64) -> Result<T, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_f32<E: serde::de::Error>(self, number: f32) -> Result<T, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_f64<E: serde::de::Error>(self, number: f64) -> Result<T, E> {
        self.visit_str(&number.to_string())
    }
}
