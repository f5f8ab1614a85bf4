//! A program's own controllers or AQMs, by name.

use std::collections::BTreeMap;
use std::sync::{Arc, PoisonError, RwLock};

use super::choice::Custom;
use super::parameters::Parameters;
use crate::diagnostic::{Diagnostic, Error};
use crate::text::{excerpt, suggest};

/// Makes a `T` from its parameters and a `Context`.
type Factory<Context, T> = dyn Fn(&Parameters, &Context) -> Result<T, Error> + Send + Sync;

pub(crate) struct Registry<Context, T> {
    /// What it holds, and how to add one, for errors.
    kind: &'static str,
    how_to_register: &'static str,
    factories: RwLock<BTreeMap<String, Arc<Factory<Context, T>>>>,
}

impl<Context, T> Registry<Context, T> {
    pub const fn new(kind: &'static str, how_to_register: &'static str) -> Self {
        Self { kind, how_to_register, factories: RwLock::new(BTreeMap::new()) }
    }

    pub fn add(&self, name: &str, factory: Arc<Factory<Context, T>>) {
        let mut factories = self.factories.write().unwrap_or_else(PoisonError::into_inner);
        let replaced = factories.insert(name.into(), factory);

        // Dropping the old one runs its owner's code, which must not find the table locked.
        drop(factories);
        drop(replaced);
    }

    pub fn make(
        &self,
        custom: Custom,
        packet_bytes: f64,
        context: &Context,
    ) -> Result<T, Diagnostic> {
        let parameters = Parameters::new(custom, packet_bytes);
        let made =
            self.find(custom.name())?(&parameters, context).map_err(|error| match error {
                Error::Input(diagnostic) => diagnostic,
                other => Diagnostic::new(
                    format!("`{}` cannot be made: {other}", excerpt(custom.name())),
                    "check its parameters",
                ),
            })?;

        parameters.check_all_read()?;
        Ok(made)
    }

    fn find(&self, name: &str) -> Result<Arc<Factory<Context, T>>, Diagnostic> {
        let factories = self.factories.read().unwrap_or_else(PoisonError::into_inner);

        factories.get(name).cloned().ok_or_else(|| {
            let help = match factories.is_empty() {
                true => self.how_to_register.into(),
                false => suggest(name, factories.keys().map(String::as_str)),
            };
            Diagnostic::new(format!("no {} is registered as `{}`", self.kind, excerpt(name)), help)
        })
    }
}
