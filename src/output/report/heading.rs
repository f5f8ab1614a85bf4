//! What a report says of its scenario, so that a reader who has only the page can repeat it.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use serde::Serialize;

use crate::scenario::Scenario;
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
    data_files: Vec<String>,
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
        let origin = &scenario.origin.0;
        let file_name = saved_name(&origin.name);

        // A link or a flow takes over 100 characters.
        let mut shown = scenario.clone();
        shown.links.truncate(MOST_CHARACTERS / 100);
        shown.flows.truncate(MOST_CHARACTERS / 100);

        let moved = move_beside(&mut shown);
        let mut data_files: Vec<String> = moved.values().cloned().collect();
        data_files.sort();

        let comment: String = origin.comment.iter().map(|line| format!("// {line}\n")).collect();
        let mut text = comment + &shown.to_ron();
        let end = text.char_indices().nth(MOST_CHARACTERS).map(|(end, _)| end);
        if let Some(end) = end {
            text.replace_range(end.., "\n… and more, which is too long for this page");
        }

        let others = origin.paths.iter().chain([&origin.name]);
        let mut paths: Vec<_> = moved
            .into_iter()
            .map(|(path, name)| (path.display().to_string(), name))
            .chain(others.map(|path| (path.clone(), last_part(Path::new(path)))))
            .filter(|(path, name)| path != name && !name.is_empty())
            .collect();
        paths.sort_by_key(|(path, _)| std::cmp::Reverse(path.len()));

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
            data_files,
            scenario: text,
            is_whole: end.is_none(),
            paths,
        }
    }

    /// It also needs the files at these `paths`.
    pub fn add_data_files<'a>(&mut self, paths: impl Iterator<Item = &'a str>) {
        self.data_files.extend(paths.map(|path| last_part(Path::new(path))));
        self.data_files.sort();
        self.data_files.dedup();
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

/// Makes each of a `scenario`'s paths a bare name of its own. Returns those names by their old paths.
fn move_beside(scenario: &mut Scenario) -> HashMap<PathBuf, String> {
    let mut moved: HashMap<PathBuf, String> = HashMap::new();

    for path in scenario.paths_mut() {
        if !moved.contains_key(path) {
            let name = last_part(path);
            let is_taken = moved.values().any(|own| *own == name);
            let name = if is_taken { format!("{}-{name}", moved.len() + 1) } else { name };
            moved.insert(path.clone(), name);
        }
        *path = moved[path].clone().into();
    }
    moved
}

fn last_part(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into()
}

/// Text that came from no file has a name such as `<dict>`, or none. A first `-` would make it an option.
pub(crate) fn saved_name(name: &str) -> String {
    let name = last_part(Path::new(name));

    match name.trim_start_matches('-') {
        own if own.is_empty() || own.starts_with('<') => "scenario.ron".into(),
        own if own.ends_with(".ron") => own.into(),
        own => format!("{own}.ron"),
    }
}
