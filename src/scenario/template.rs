//! A scenario with some keys left open, for making many quickly.

use super::link_keys::redirect;
use super::overrides::{self, Site};
use super::values::as_ron;
use super::{Scenario, ScenarioFile, ron_options};
use crate::diagnostic::Error;

#[derive(Debug, Clone)]
pub(crate) struct Template {
    pub file: ScenarioFile,
    keys: Vec<String>,
    /// In the order of the text, each with its key's index. None if one key depends on another, or adds to `adjust`.
    sites: Option<Vec<(Site, usize)>>,
}

impl Template {
    pub fn new(file: ScenarioFile, keys: Vec<String>) -> Result<Self, Error> {
        let scenario = file.parsed()?;
        let of_keys = keys.iter().map(|key| match redirect(file.text(), scenario, key) {
            Some(_) => None,
            None => overrides::sites(file.text(), scenario, key).ok(),
        });

        let sites = of_keys.collect::<Option<Vec<_>>>().map(|of_keys| {
            let numbered = (0..)
                .zip(of_keys)
                .flat_map(|(key, sites)| sites.into_iter().map(move |s| (s, key)));
            let mut sites: Vec<(Site, usize)> = numbered.collect();
            sites.sort_by_key(|(site, _)| (site.span.start, site.span.end));
            sites
        });
        let are_apart = |two: &[(Site, usize)]| two[0].0.span.end <= two[1].0.span.start;

        Ok(Self { sites: sites.filter(|sites| sites.windows(2).all(are_apart)), file, keys })
    }

    /// The file with one of the `values` for each key, as `--set` would make it.
    pub fn file_with(&self, values: &[&str]) -> Result<ScenarioFile, Error> {
        let mut file = self.file.clone();

        self.keys.iter().zip(values).try_for_each(|(key, value)| file.set(key, value))?;
        Ok(file)
    }

    /// Its scenario, with paths as they are written. Where it can, this parses only once.
    pub fn scenario(&self, values: &[&str]) -> Result<Scenario, Error> {
        match self.filled(values).and_then(|text| ron_options().from_str(&text).ok()) {
            Some(scenario) => Ok(scenario),
            None => self.file_with(values)?.parsed().cloned(),
        }
    }

    fn filled(&self, values: &[&str]) -> Option<String> {
        let (old, mut copied, mut text) = (self.file.text(), 0, String::new());

        for (site, key) in self.sites.as_ref()? {
            text += &old[copied..site.span.start];
            text += &site.text(&as_ron(&site.field, values[*key]).ok()?);
            copied = site.span.end;
        }

        Some(text + &old[copied..])
    }
}
