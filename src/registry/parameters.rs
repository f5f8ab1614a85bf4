//! Reads the parameters of a `Custom`, and finds those that nothing has read.

use std::cell::RefCell;
use std::fmt::Display;
use std::str::FromStr;

use super::choice::{Custom, Value};
use crate::diagnostic::{Diagnostic, Error, Key};
use crate::text::{excerpt, suggest};
use crate::units::{Amount, Rate, Time};

/// What a scenario gives to a custom controller or AQM. A parameter that is never read is refused, as it
/// is likely to be misspelt. Every error points to the parameter's line.
#[derive(Debug)]
pub struct Parameters {
    custom: Custom,
    packet_bytes: f64,
    read: RefCell<Vec<String>>,
}

impl Parameters {
    pub(super) fn new(custom: Custom, packet_bytes: f64) -> Self {
        Self { custom, packet_bytes, read: RefCell::default() }
    }

    /// A finite number, such as `gain: 0.5`.
    pub fn number(&self, name: &str, default: f64) -> Result<f64, Error> {
        match self.get(name) {
            None => Ok(default),
            Some(&Value::Number(number)) if number.is_finite() => Ok(number),
            Some(_) => Err(self.refuse(name, "give a finite number, without quotes")),
        }
    }

    /// `true` or `false`.
    pub fn flag(&self, name: &str, default: bool) -> Result<bool, Error> {
        match self.get(name) {
            None => Ok(default),
            Some(&Value::Flag(flag)) => Ok(flag),
            Some(_) => Err(self.refuse(name, "give `true` or `false`, without quotes")),
        }
    }

    /// A time such as `"5ms"`, in seconds.
    pub fn seconds(&self, name: &str, default: f64) -> Result<f64, Error> {
        Ok(self.quantity::<Time>(name, "5ms")?.map_or(default, |time| time.seconds()))
    }

    /// An amount such as `"20pkt"` or `"30kB"`, in packets.
    pub fn packets(&self, name: &str, default: f64) -> Result<f64, Error> {
        let amount = self.quantity::<Amount>(name, "20pkt")?;

        Ok(amount.map_or(default, |amount| amount.packets(self.packet_bytes)))
    }

    /// A rate such as `"10Mbps"`, in packets a second.
    pub fn rate(&self, name: &str, default: f64) -> Result<f64, Error> {
        let rate = self.quantity::<Rate>(name, "10Mbps")?;

        Ok(rate.map_or(default, |rate| rate.packets_per_second(self.packet_bytes)))
    }

    /// A value as it is written, if it is set.
    pub fn get(&self, name: &str) -> Option<&Value> {
        self.read.borrow_mut().push(name.into());

        self.custom.parameters().find(|(own, _)| *own == name).map(|(_, value)| value)
    }

    /// The bytes of one packet: its payload for a controller, and all of it for an AQM.
    pub fn packet_bytes(&self) -> f64 {
        self.packet_bytes
    }

    /// The names of all that are set.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.custom.parameters().map(|(name, _)| name)
    }

    /// An error that says that the parameter with this `name` has a wrong value, and gives some `help`.
    pub fn refuse(&self, name: &str, help: impl Into<String>) -> Error {
        let own = self.custom.parameters().find(|(own, _)| *own == name);
        let key = own.map_or(Key::default(), |(name, _)| Key::top(name));
        let whose = excerpt(self.custom.name());

        key.says(format!("`{whose}` cannot take this `{}`", excerpt(name)), help).into()
    }

    pub(super) fn check_all_read(&self) -> Result<(), Diagnostic> {
        let read = self.read.borrow();
        let is_unread = |(name, _): &(&str, _)| read.iter().all(|own| own != name);
        let Some((name, _)) = self.custom.parameters().find(is_unread) else { return Ok(()) };

        let help = match read.is_empty() {
            true => "it takes none".into(),
            false => suggest(name, read.iter().map(String::as_str)),
        };
        let whose = excerpt(self.custom.name());
        Err(Key::top(name).says(format!("`{whose}` has no parameter `{}`", excerpt(name)), help))
    }

    fn quantity<T: FromStr<Err: Display>>(
        &self,
        name: &str,
        example: &str,
    ) -> Result<Option<T>, Error> {
        match self.get(name) {
            None => Ok(None),
            Some(Value::Text(text)) => {
                text.parse().map(Some).map_err(|error: T::Err| self.refuse(name, error.to_string()))
            }
            Some(_) => {
                Err(self.refuse(name, format!("give it with its unit, as in \"{example}\"")))
            }
        }
    }
}
