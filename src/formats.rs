//! The versions of what is stored. Each may rise by itself, and every earlier one must still be read.

use crate::diagnostic::{Diagnostic, Key};

/// The latest version of one kind of file.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Format(pub u32);

pub(crate) const SCENARIO: Format = Format(1);
/// Every JSON result.
pub(crate) const RESULTS: Format = Format(1);
pub(crate) const JOURNAL: Format = Format(1);

impl Format {
    /// Refuses a version that this release does not read.
    pub fn check(self, found: u32) -> Result<(), Diagnostic> {
        let Self(latest) = self;
        if (1..=latest).contains(&found) {
            return Ok(());
        }

        Err(Key::top("format").says(
            format!("the file is in format {found}, and this version reads up to format {latest}"),
            "formats count from 1, and a later one needs a newer FluidSim",
        ))
    }
}
