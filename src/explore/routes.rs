//! The page, and the answers to its requests.

use std::io::Read;

use oxhttp::model::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS,
};
use oxhttp::model::{Body, Request, Response, StatusCode};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::access::Access;
use super::draft::{Draft, Readable, Remark};
use super::runner::{Runner, Ticket};
use super::{Start, controls};
use crate::diagnostic::{Diagnostic, Error};
use crate::models;
use crate::network::Network;
use crate::outcome::Outcome;
use crate::output::report::{self, Document};
use crate::scenario::{ScenarioFile, Setting, settings};

const MOST_REQUEST_BYTES: usize = 2_000_000;
/// Escapes and overrides must fit in a request too.
const MOST_TEXT_BYTES: usize = MOST_REQUEST_BYTES / 2;
const MOST_ADDED_KEYS: usize = 200;

const PAGE: Document = Document {
    body: include_str!("page/body.html"),
    style: include_str!("page/explore.css"),
    scripts: &[
        include_str!("page/server.js"),
        include_str!("page/controls.js"),
        include_str!("page/editor.js"),
        include_str!("page/overlay.js"),
        include_str!("page/results.js"),
        include_str!("page/explore.js"),
    ],
    has_server: true,
};

pub(super) struct Site {
    access: Access,
    readable: Readable,
    runner: Runner,
    page: String,
}

#[derive(Deserialize)]
struct ControlsRequest {
    draft: Draft,
    /// The keys that the user has asked for.
    added: Vec<String>,
    /// Whether its text is no longer that of the file that it is named after.
    is_edited: bool,
}

#[derive(Deserialize)]
struct RunRequest {
    ticket: Ticket,
    draft: Draft,
    purpose: Purpose,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Purpose {
    View,
    /// A view of the same on the packet engine.
    Packets,
    Report,
}

type Refusal = (StatusCode, String);

impl Site {
    pub fn new(
        access: Access,
        start: &Start,
        overrides: &[(String, String)],
    ) -> Result<Self, Error> {
        let (draft, readable) = match start {
            Start::Gallery => (None, Readable::default()),
            Start::Model(file) | Start::File(file) => {
                let (mut changed, is_own) = (file.clone(), matches!(start, Start::File(_)));
                overrides.iter().try_for_each(|(key, value)| changed.set(key, value))?;

                (Some(first_draft(file, is_own, overrides)?), Readable::of(&changed, is_own))
            }
        };

        let model = |own: &models::Model| json!({"name": own.name, "question": own.question, "description": own.description(), "text": own.text});
        let data =
            json!({"draft": draft, "models": models::ALL.iter().map(model).collect::<Value>()});

        let page = PAGE.with_data(&data.to_string());
        Ok(Self { access, readable, runner: Runner::new(), page })
    }

    pub fn answer(&self, request: &mut Request<Body>) -> Response<Body> {
        let (status, kind, body) = match self.route(request) {
            Ok((kind, body)) => (StatusCode::OK, kind, body),
            Err((status, why)) => (status, "text/plain", why + "\n"),
        };

        Response::builder()
            .status(status)
            .header(CONTENT_TYPE, format!("{kind}; charset=utf-8"))
            .header(CONTENT_SECURITY_POLICY, "frame-ancestors 'none'")
            .header(CACHE_CONTROL, "no-store")
            .header(REFERRER_POLICY, "same-origin")
            .header(X_CONTENT_TYPE_OPTIONS, "nosniff")
            .body(body.into())
            .expect("the headers are valid")
    }

    /// The answer's media type, and its text.
    fn route(&self, request: &mut Request<Body>) -> Result<(&'static str, String), Refusal> {
        self.access.check(request).map_err(|why| (StatusCode::FORBIDDEN, why.into()))?;

        let json = match (request.method().as_str(), request.uri().path()) {
            ("GET", "/") => return Ok(("text/html", self.page.clone())),
            ("POST", "/controls") => Self::controls(&read(request)?)
                .unwrap_or_else(|error| json!({"error": error}).to_string()),
            ("POST", "/run") => self
                .run(&read(request)?)
                .unwrap_or_else(|error| json!({"error": error}).to_string()),
            ("POST", "/progress") => self.runner.progress().to_string(),
            ("POST", "/stop") => {
                self.runner.supersede(read(request)?);
                "null".into()
            }
            _ => return Err((StatusCode::NOT_FOUND, "There is no such page.".into())),
        };
        Ok(("application/json", json))
    }

    /// All that needs no run.
    fn controls(request: &ControlsRequest) -> Result<String, Remark> {
        let (draft, file) = (&request.draft, request.draft.outline()?);
        let scenario = file.parsed().map_err(|error| Remark::of_error(error, &file))?;
        let (settings, added) =
            (settings(scenario), &request.added[..request.added.len().min(MOST_ADDED_KEYS)]);

        let saved_name = report::saved_name(&draft.name).replace(".ron", "_explored.ron");
        let answer = json!({
            "text": file.text().trim_end(),
            "groups": controls::groups(scenario, &settings, &draft.overrides, added),
            "keys": settings.iter().map(Setting::key).collect::<Value>(),
            "command": command(draft, request.is_edited.then_some(&saved_name)),
            "saved_name": saved_name,
        });
        Ok(answer.to_string())
    }

    fn run(
        &self,
        &RunRequest { ticket, ref draft, purpose }: &RunRequest,
    ) -> Result<String, Remark> {
        self.runner.supersede(ticket);

        let mut file = draft.file(&self.readable)?;
        if purpose == Purpose::Packets {
            file.choose_engine("packet").map_err(|error| Remark::of_error(error, &file))?;
        }

        let present = |network: &Network, outcome: &Outcome| {
            if purpose == Purpose::Report {
                return json!({"report": report::page_of_run(outcome)}).to_string();
            }

            let warnings =
                network.warnings().iter().chain(&outcome.warnings).take(report::MOST_REMARKS);
            let warnings: Vec<Remark> =
                warnings.map(|own| Remark::new(own.clone(), &file)).collect();

            // The view is large, so it goes straight to text.
            format!(r#"{{"view":{},"warnings":{}}}"#, report::view(outcome), json!(warnings))
        };

        let answer = self
            .runner
            .run(ticket, &file, present)
            .map_err(|error| Remark::of_error(error, &file))?;
        Ok(answer.unwrap_or_else(|| json!({"is_stale": true}).to_string()))
    }
}

fn first_draft(
    file: &ScenarioFile,
    is_own: bool,
    overrides: &[(String, String)],
) -> Result<Draft, Diagnostic> {
    if file.text().len() > MOST_TEXT_BYTES {
        let message = format!("{} is longer than the 1 MB that the explorer edits", file.name());
        return Err(Diagnostic::new(message, "keep long lists in a topology file or a flow list"));
    }

    // With its `.ron`, a model's name might be that of a file here.
    let name = if is_own { file.name() } else { file.name().trim_end_matches(".ron") };

    Ok(Draft {
        name: name.into(),
        text: file.text().trim_end().into(),
        overrides: overrides.into(),
    })
}

/// What gives the same result in a terminal. Edited text has to be `saved` first, and then holds the overrides too.
fn command(draft: &Draft, saved: Option<&String>) -> String {
    let overrides = draft.overrides.iter().filter(|_| saved.is_none());
    let options = overrides.flat_map(|(key, value)| ["--set".into(), format!("{key}={value}")]);
    let start = ["fluidsim", "run", saved.unwrap_or(&draft.name)].map(String::from);

    shell_words::join(start.into_iter().chain(options))
}

fn read<T: DeserializeOwned>(request: &mut Request<Body>) -> Result<T, Refusal> {
    let unreadable = |error: &dyn std::error::Error| {
        (StatusCode::BAD_REQUEST, format!("The request cannot be read: {error}."))
    };

    let mut bytes = Vec::new();
    let mut body = request.body_mut().take(MOST_REQUEST_BYTES as u64 + 1);
    body.read_to_end(&mut bytes).map_err(|error| unreadable(&error))?;

    if bytes.len() > MOST_REQUEST_BYTES {
        return Err((StatusCode::PAYLOAD_TOO_LARGE, "A request may have 2 MB at most.".into()));
    }
    serde_json::from_slice(&bytes).map_err(|error| unreadable(&error))
}
