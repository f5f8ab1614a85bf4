//! The explorer's server, through its socket. The page itself is tested in a browser, from Python.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Stdio};

use fluidsim::models;
use serde_json::{Value, json};

use crate::common::{model, summarize, with};
use crate::shell::Shell;

struct Server {
    process: Child,
    host: String,
    query: String,
}

impl Server {
    fn start(shell: &Shell, arguments: &str) -> Self {
        let mut command = shell.command(format!("explore --no-open {arguments}").trim_end());
        let mut process = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();

        let mut address = String::new();
        BufReader::new(process.stdout.take().unwrap()).read_line(&mut address).unwrap();
        let (host, query) =
            address.trim().strip_prefix("http://").unwrap().split_once('/').unwrap();

        Self { process, host: host.into(), query: query.into() }
    }

    /// The status and the body of the answer to a request that begins with this `head`.
    fn exchange(&self, head: &str, body: &str) -> (u16, String) {
        let (mut stream, length) = (TcpStream::connect(&self.host).unwrap(), body.len());
        write!(stream, "{head}\r\nConnection: close\r\nContent-Length: {length}\r\n\r\n{body}")
            .unwrap();

        let mut answer = String::new();
        stream.read_to_string(&mut answer).unwrap();
        (answer[9..12].parse().unwrap(), answer.split_once("\r\n\r\n").unwrap().1.into())
    }

    fn send(&self, path: &str, body: &str) -> (u16, String) {
        self.exchange(&format!("POST /{path}{} HTTP/1.1\r\nHost: {}", self.query, self.host), body)
    }

    fn post(&self, path: &str, body: Value) -> Value {
        let (status, answer) = self.send(path, &body.to_string());

        assert_eq!(status, 200, "{answer}");
        serde_json::from_str(&answer).unwrap()
    }

    /// As the request of this `number`.
    fn run(&self, number: u32, text: &str, overrides: &[(&str, &str)]) -> Value {
        let ticket = json!({"page": 1, "number": number});

        self.post(
            "run",
            json!({"ticket": ticket, "draft": draft(text, overrides), "purpose": "view"}),
        )
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }
}

fn draft(text: &str, overrides: &[(&str, &str)]) -> Value {
    json!({"name": "mine.ron", "text": text, "overrides": overrides})
}

fn text_of(name: &str) -> &'static str {
    models::find(name).unwrap().text
}

fn with_trace(path: &str) -> String {
    format!(
        r#"(duration: "1s",
            links: [(from: "a", to: "b", rate: (trace: {path:?}), delay: "1ms", buffer: "9pkt")],
            flows: [(from: "a", to: "b", source: Tcp(cc: Reno))])"#
    )
}

#[test]
fn only_its_own_page_with_the_token_is_answered() {
    let server = Server::start(&Shell::new(), "");
    let (host, query) = (&server.host, &server.query);
    let local = host.replace("127.0.0.1", "localhost");
    assert!(host.starts_with("127.0.0.1:"));

    for (target, headers, status) in [
        (query.clone(), format!("Host: {host}"), 200),
        (query.clone(), format!("Host: {local}\r\nOrigin: http://{local}"), 200),
        (String::new(), format!("Host: {host}"), 403),
        ("?token=".into(), format!("Host: {host}"), 403),
        (format!("{query}0"), format!("Host: {host}"), 403),
        (query.clone(), "Host: other.test".into(), 403),
        (query.clone(), "Host: 127.0.0.1:1".into(), 403),
        (query.clone(), format!("Host: {host}\r\nOrigin: http://other.test"), 403),
        (query.clone(), format!("Host: {host}\r\nOrigin: null"), 403),
        (format!("Cargo.toml{query}"), format!("Host: {host}"), 404),
    ] {
        let answer = server.exchange(&format!("GET /{target} HTTP/1.1\r\n{headers}"), "");
        assert_eq!(answer.0, status, "{target} {headers}");
    }

    assert_eq!(server.send("run", "{").0, 400);
    assert_eq!(server.send("run", &" ".repeat(2_000_001)).0, 413);
    assert_ne!(&Server::start(&Shell::new(), "").query, query);
}

#[test]
fn a_port_that_is_taken_is_an_error() {
    let shell = Shell::new();
    let server = Server::start(&shell, "");
    let second = shell.run(&format!("explore --no-open --port {}", &server.host[10..]));

    assert_eq!((second.status, second.stderr.contains("--port")), (Some(1), true));
}

#[test]
#[cfg(unix)]
fn it_reads_only_what_is_under_the_folder_or_was_named() {
    let shell = Shell::new();
    fs::create_dir_all(shell.0.path().join("own/deep")).unwrap();
    for name in ["named", "private", "own/deep/inside"] {
        shell.write(name, "1\n2\n");
    }
    shell.write("own/mine.ron", &with_trace("../named"));
    std::os::unix::fs::symlink("../private", shell.0.path().join("own/link")).unwrap();

    let (server, gallery) = (Server::start(&shell, "own/mine.ron"), Server::start(&shell, ""));
    let private = shell.0.path().join("private");

    for (number, path) in (1..).zip([
        "../named",
        "deep/inside",
        "../private",
        "link",
        "deep/../../private",
        "deep",
        "../none",
        private.to_str().unwrap(),
    ]) {
        let answer = server.run(number, &with_trace(path), &[]);

        assert_eq!(answer["view"].is_object(), number <= 2, "{path}");
        assert!(number <= 2 || answer["error"]["line"] == 2, "{answer}");
    }

    let by_override =
        server.run(20, &with_trace("../named"), &[("links.*.rate", "(trace: ../private)")]);
    for answer in [by_override, gallery.run(1, &with_trace("named"), &[])] {
        assert!(answer["error"]["message"].as_str().unwrap().contains("has no file"), "{answer}");
    }
    assert_eq!(shell.list("own"), "deep link mine.ron");
}

#[test]
fn a_view_has_the_commands_figures_and_remarks_have_their_keys_and_lines() {
    let (server, text) = (Server::start(&Shell::new(), ""), text_of("red_bottleneck"));
    let changes = [("links.bottleneck.buffer", "9pkt")];

    let answer = server.run(1, text, &changes);
    let goodput = summarize(&with(model("red_bottleneck"), &changes)).flows[0].goodput_bps;
    let shown = answer["view"]["tables"][0]["rows"][0][1][1].as_f64().unwrap();
    assert_eq!(shown as f32, goodput as f32);
    assert_eq!(answer["warnings"][0]["key"], "links.bottleneck.queue.min_th");

    let error = &server.run(2, text, &[("links.bottleneck.queue.max_p", "7")])["error"];
    assert_eq!(error["key"], "links.bottleneck.queue.max_p");
    assert!(
        text.lines().nth(error["line"].as_u64().unwrap() as usize - 1).unwrap().contains("max_p:")
    );

    let error = &server.run(3, text, &[("flows.src1.count", "2000000")])["error"];
    assert!(error["message"].as_str().unwrap().ends_with("1,000,000 in the explorer"), "{error}");
}

#[test]
fn a_long_run_tells_its_progress_and_ends_when_the_next_comes() {
    let (server, text) = (Server::start(&Shell::new(), ""), text_of("red_bottleneck"));

    std::thread::scope(|scope| {
        let long = scope.spawn(|| server.run(1, text, &[("duration", "1e9s")]));
        while server.post("progress", Value::Null) == 0 {
            assert!(!long.is_finished());
        }

        assert!(server.run(2, text, &[])["view"].is_object());
        assert_eq!(long.join().unwrap()["is_stale"], true);
    });
}

/// Each end of a slider and each choice of a menu is a value that its key takes.
#[test]
fn every_model_gets_controls_that_can_be_set() {
    let server = Server::start(&Shell::new(), "");

    for own in models::ALL {
        let request = json!({"draft": draft(own.text, &[]), "added": [], "is_edited": false});
        let answer = server.post("controls", request);
        let groups = answer["groups"].as_array().unwrap();
        assert!(groups.len() >= 3, "{}", own.name);

        for control in groups.iter().take(4).flat_map(|group| group["controls"].as_array().unwrap())
        {
            let [steps, choices] =
                ["steps", "choices"].map(|kind| control[kind].as_array().unwrap());

            for value in choices.iter().take(3).chain(steps.first()).chain(steps.last()) {
                with(own.file(), &[(control["key"].as_str().unwrap(), value.as_str().unwrap())]);
            }
        }
    }
}
