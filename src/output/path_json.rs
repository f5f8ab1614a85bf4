//! The tests of a path, for programs.

use serde_json::json;

use crate::formats;
use crate::study::{PathAnswer, PathQuestion};

/// One case's summary, or a list of `cases` that each have theirs.
pub fn path_json(answers: &[PathAnswer]) -> String {
    if let [answer] = answers {
        return answer.outcome.summary.to_json();
    }

    let case = |answer: &PathAnswer| {
        let PathQuestion { cc, streams, .. } = answer.question;
        json!({ "cc": format!("{cc:?}").to_lowercase(), "streams": streams, "summary": answer.outcome.summary })
    };
    let cases: Vec<_> = answers.iter().map(case).collect();

    format!(
        "{:#}\n",
        json!({ "format": formats::RESULTS.0, "version": crate::VERSION, "cases": cases })
    )
}
