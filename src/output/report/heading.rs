//! What a report says of its scenario, so that a reader who has only the page can repeat it.

use std::collections::BTreeSet;
use std::path::Path;

use serde::Serialize;

use crate::scenario::{Origin, Scenario};
use crate::text::shortened;

/// A longer scenario is shown only in part, and cannot be saved from the page.
const MOST_CHARACTERS: usize = 300_000;
const MOST_LISTED: usize = 50;

#[derive(Serialize, Default)]
pub(super) struct Heading {
    /// The name that the `command` expects the scenario to be saved under.
    file_name: String,
    /// In paragraphs.
    comment: Vec<String>,
    changes: Vec<String>,
    command: String,
    /// The name that each must have, and its own if that differs.
    data_files: Vec<(String, Option<String>)>,
    /// With every field written out, and its data files beside it.
    scenario: String,
    is_whole: bool,
    /// Each path that would tell of the sender's folders, and what is said in its place.
    #[serde(skip)]
    paths: Vec<(String, String)>,
}

impl Heading {
    /// For `fluidsim COMMAND FILE ARGUMENTS`.
    pub fn new(scenario: &Scenario, command: &str, arguments: &[String]) -> Self {
        Self::with_files(scenario, command, arguments, [].into_iter())
    }

    /// The same where the arguments name `others` of the data files.
    pub fn with_files<'a>(
        scenario: &Scenario,
        command: &str,
        arguments: &[String],
        others: impl Iterator<Item = &'a str>,
    ) -> Self {
        let origin = &scenario.origin.0;
        let file_name = saved_name(&origin.name);

        // A link or a flow takes over 100 characters.
        let mut shown = scenario.clone();
        shown.links.truncate(MOST_CHARACTERS / 100);
        shown.flows.truncate(MOST_CHARACTERS / 100);

        let mut names = FileNames::new(origin);
        let mut needed: BTreeSet<String> = others.map(|path| names.of(path)).collect();
        for path in shown.paths_mut() {
            let name = names.of(&path.to_string_lossy());
            *path = name.clone().into();
            needed.insert(name);
        }

        let comment: String = origin.comment.iter().map(|line| format!("// {line}\n")).collect();
        let mut text = comment + &shown.to_ron();
        let end = text.char_indices().nth(MOST_CHARACTERS).map(|(end, _)| end);
        if let Some(end) = end {
            text.replace_range(end.., "\n… and more, which is too long for this page");
        }

        let words = ["fluidsim", command, &file_name];
        let paragraphs = origin.comment.split(String::is_empty).filter(|lines| !lines.is_empty());
        Self {
            command: shell_words::join(words.into_iter().chain(arguments.iter().map(|own| &**own))),
            file_name,
            comment: paragraphs.map(|lines| lines.join(" ")).collect(),
            changes: origin
                .changes
                .iter()
                .take(MOST_LISTED)
                .map(|own| shortened(own, 1000))
                .collect(),
            data_files: needed.into_iter().map(|name| names.described(name)).collect(),
            scenario: text,
            is_whole: end.is_none(),
            paths: names.replacements(),
        }
    }

    /// The page's `json`, in which warnings and notes name files without their folders.
    pub fn without_folders(&self, json: String) -> String {
        let escaped = |text: &str| {
            let quoted = serde_json::Value::from(text).to_string();
            quoted[1..quoted.len() - 1].to_owned()
        };

        self.paths
            .iter()
            .fold(json, |json, (path, name)| json.replace(&escaped(path), &escaped(name)))
    }
}

/// Gives each data file a bare name of its own.
struct FileNames<'a> {
    origin: &'a Origin,
    /// Each file's full path, and its name.
    known: Vec<(String, String)>,
}

impl<'a> FileNames<'a> {
    /// Files that lie beside the scenario already keep their names.
    fn new(origin: &'a Origin) -> Self {
        let mut names = Self { origin, known: Vec::new() };

        for [written, _] in origin.paths.iter().filter(|[own, _]| *own == last_part(own)) {
            names.of(written);
        }
        names
    }

    /// For a `path` as it was written, or in full.
    fn of(&mut self, path: &str) -> String {
        let full = self.origin.paths.iter().find(|own| own[0] == path).map_or(path, |own| &own[1]);
        if let Some((_, name)) = self.known.iter().find(|own| own.0 == full) {
            return name.clone();
        }

        let own = last_part(full);
        let is_taken = self.known.iter().any(|(_, name)| *name == own);
        let name = if is_taken { format!("{}-{own}", self.known.len() + 1) } else { own };

        self.known.push((full.into(), name.clone()));
        name
    }

    fn described(&self, name: String) -> (String, Option<String>) {
        let own = self.known.iter().find(|own| own.1 == name).map(|(full, _)| last_part(full));

        (name.clone(), own.filter(|own| *own != name))
    }

    /// Every spelling that has a folder, the longest first, with what is said in its place.
    fn replacements(mut self) -> Vec<(String, String)> {
        let origin = self.origin;
        let written = origin.paths.iter().map(|[path, _]| (path.clone(), self.of(path)));

        let mut all: Vec<_> =
            written.chain([(origin.name.clone(), last_part(&origin.name))]).collect();
        all.append(&mut self.known);
        all.retain(|(path, name)| path != name && !name.is_empty());
        all.sort_by_key(|(path, _)| std::cmp::Reverse(path.len()));
        all
    }
}

fn last_part(path: &str) -> String {
    Path::new(path).file_name().unwrap_or_default().to_string_lossy().into()
}

/// Text that came from no file has a name such as `<dict>`, or none. A first `-` would make it an option.
pub(crate) fn saved_name(name: &str) -> String {
    let name = last_part(name);

    match name.trim_start_matches('-') {
        own if own.is_empty() || own.starts_with('<') => "scenario.ron".into(),
        own if own.ends_with(".ron") => own.into(),
        own => format!("{own}.ron"),
    }
}
