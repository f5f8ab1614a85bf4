//! Any input may be refused. None may panic, hang, or give an error that is long or unsafe to print.

use std::sync::LazyLock;

use fluidsim::{Error, Network, ScenarioFile};
use tempfile::TempDir;

static FOLDER: LazyLock<TempDir> = LazyLock::new(|| TempDir::new().expect("a folder can be made"));

/// Checks a scenario whose `fields` read `contents` from the file `INPUT`.
pub fn check_with_file(fields: &str, contents: &[u8]) {
    let path = FOLDER.path().join("input");
    std::fs::write(&path, contents).expect("the folder is writable");

    let fields = fields.replace("INPUT", &format!("{path:?}"));
    check(&ScenarioFile::from_text("fuzz.ron", &format!(r#"(duration: "1s", {fields})"#)));
}

pub fn check(file: &ScenarioFile) {
    match Network::from_file(file) {
        Ok(network) => {
            network.notes().iter().for_each(|note| check_text(note));
            assert!(!format!("{:?}", network.describe()).contains(": NaN"));
        }
        Err(error) => check_error(&error),
    }
}

pub fn check_error(error: &Error) {
    check_text(&error.to_string());

    if let Error::Input(diagnostic) = error
        && let Some(place) = &diagnostic.location
    {
        check_text(&place.excerpt);
        assert!(place.excerpt.get(place.highlight.clone()).is_some());
    }
}

fn check_text(text: &str) {
    assert!(text.chars().count() < 1500 && !text.contains(char::is_control), "{text:?}");
}
