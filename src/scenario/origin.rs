//! Where a scenario came from, for a report to tell.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Origin {
    /// Its file's path, as it was given. A scenario that was built in code has none.
    pub name: String,
    /// The lines of the comment that the file opens with.
    pub comment: Vec<String>,
    /// Each override, as `KEY=VALUE`.
    pub changes: Vec<String>,
    /// The other files that it or an override names. Each has its path as it was written, and in full.
    pub paths: Vec<[String; 2]>,
}

/// Scenarios are equal wherever they came from.
#[derive(Debug, Clone, Default)]
#[cfg_attr(not(feature = "plots"), expect(dead_code, reason = "only reports read it"))]
pub(crate) struct SharedOrigin(pub Arc<Origin>);

impl PartialEq for SharedOrigin {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// The lines of the comment at the top of a `text`, without their slashes.
pub(super) fn opening_comment(text: &str) -> Vec<String> {
    const MOST_LINES: usize = 40;
    let text = text.trim_start();

    let lines: Vec<&str> = match text.strip_prefix("/*").and_then(|rest| rest.split_once("*/")) {
        Some((block, _)) => {
            block.trim().lines().map(|line| line.trim_start().trim_start_matches('*')).collect()
        }
        None => text.lines().map_while(|line| line.trim_start().strip_prefix("//")).collect(),
    };

    let tidy = |line: &&str| crate::text::shortened(line.trim_start_matches('/').trim(), 500);
    lines.iter().take(MOST_LINES).map(tidy).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_first_comment_is_taken_in_either_style() {
        for text in ["\n// One.\n//\n  /// Two.\n(\n// Later.\n)", "/* One.\n *\n * Two. */ ()"] {
            assert_eq!(opening_comment(text), ["One.", "", "Two."]);
        }
        assert!(opening_comment("(\n// Later.\n)").is_empty());
    }
}
