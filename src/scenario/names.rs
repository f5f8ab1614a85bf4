//! Default names.

use std::collections::{HashMap, HashSet};

/// Hands out `NAME`, then `NAME-2` and so on where that is taken.
#[derive(Default)]
pub(crate) struct Names {
    taken: HashSet<String>,
    last_numbers: HashMap<String, usize>,
}

impl Names {
    /// Names that differ from those that were `given`.
    pub fn besides<'a>(given: impl Iterator<Item = &'a Option<String>>) -> Self {
        Self { taken: given.flatten().cloned().collect(), ..Self::default() }
    }

    pub fn unused(&mut self, stem: String) -> String {
        let mut name = stem.clone();

        while !self.taken.insert(name.clone()) {
            let number = self.last_numbers.entry(stem.clone()).or_insert(1);
            *number += 1;
            name = format!("{stem}-{number}");
        }

        name
    }

    /// The `given` name, or else `FROM-TO`.
    pub fn of_pair(&mut self, given: &Option<String>, from: &str, to: &str) -> String {
        given.clone().unwrap_or_else(|| self.unused(format!("{from}-{to}")))
    }
}
