//! The server of the live map, as its page uses it. `scripts/check_explore.py` tests the page.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Stdio};
use std::time::Duration;

use serde_json::{Value, json};

use crate::support::{Scratch, assert_contains, flagship};

/// Only so that a server that never answers fails its test, and does not hang it.
const PATIENCE: Duration = Duration::from_secs(120);

struct Served {
    process: Child,
    host: String,
    token: String,
}

struct HttpReply {
    status: u16,
    body: Vec<u8>,
}

impl HttpReply {
    fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into()
    }

    fn json(&self) -> Value {
        assert_eq!(self.status, 200, "{}", self.text());
        serde_json::from_slice(&self.body).unwrap()
    }
}

impl Served {
    fn new(scratch: &Scratch, source: &str) -> Self {
        let mut command = scratch.command(&["explore", source, "--no-open"]);
        let mut process = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let mut line = String::new();
        BufReader::new(process.stdout.take().unwrap()).read_line(&mut line).unwrap();
        let parts: Vec<&str> = line.split('/').collect();
        let ["http:", "", host, token, "\n"] = parts[..] else { panic!("it printed {line:?}") };
        Self { process, host: host.into(), token: token.into() }
    }

    /// In HTTP 1.0, where an answer simply ends with its connection.
    fn send(&self, line: &str, headers: &str, body: &str) -> TcpStream {
        let mut stream = TcpStream::connect(&self.host).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.write_all(format!("{line} HTTP/1.0\r\n{headers}\r\n{body}").as_bytes()).unwrap();
        stream
    }

    fn begin(&self, path: &str, body: &Value) -> TcpStream {
        let body = body.to_string();
        let headers = format!("Host: {}\r\nContent-Length: {}\r\n", self.host, body.len());
        self.send(&format!("POST /{}/{path}", self.token), &headers, &body)
    }

    fn post(&self, path: &str, body: &Value) -> HttpReply {
        reply(self.begin(path, body))
    }

    fn get(&self, path: &str) -> HttpReply {
        let line = format!("GET /{}/{path}", self.token);
        reply(self.send(&line, &format!("Host: {}\r\n", self.host), ""))
    }

    /// The viewport that the page begins with.
    fn first_viewport(&self) -> Value {
        let model = self.get("model").json();
        let [x, y] = [0, 1].map(|side| {
            let it = &model["controls"][model["axes"][side].as_u64().unwrap() as usize];
            json!({ "name": it["name"], "from": it["from"], "to": it["to"], "log": it["log"] })
        });
        json!({ "x": x, "y": y, "values": {}, "draw": 0 })
    }

    /// All but the updates of progress.
    fn pictures(&self, viewport: &Value, color: &str) -> Vec<Value> {
        let text = self.post("map", &map_request(viewport, color)).text();
        let updates = text.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        updates.filter(|update| update["kind"] != "progress").collect()
    }

    fn save(&self, viewport: &Value, points: u32, color: &str, format: &str) -> Vec<u8> {
        let appearance = json!({ "color": color, "curves": false });
        let request = json!({
            "viewport": viewport, "points": points, "appearance": appearance, "format": format
        });
        let reply = self.post("save", &request);
        assert_eq!(reply.status, 200, "{}", reply.text());
        reply.body
    }

    fn row(&self, viewport: &Value, points: u32, cell: [u32; 2]) -> Value {
        let request = json!({ "viewport": viewport, "points": points, "cell": cell });
        self.post("row", &request).json()["row"].take()
    }
}

impl Drop for Served {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

fn reply(mut stream: TcpStream) -> HttpReply {
    let mut bytes = Vec::new();
    stream.read_to_end(&mut bytes).unwrap();
    let head = bytes.windows(4).position(|four| four == b"\r\n\r\n").unwrap();
    let status = str::from_utf8(&bytes[9..12]).unwrap().parse().unwrap();
    HttpReply { status, body: bytes.split_off(head + 4) }
}

/// Its finest grid has 128 points a side.
fn map_request(viewport: &Value, color: &str) -> Value {
    json!({
        "viewport": viewport,
        "appearance": { "color": color, "curves": false },
        "screen": { "width": 400, "height": 250, "density": 1 },
    })
}

fn window(name: &str, from: f64, to: f64) -> Value {
    json!({ "name": name, "from": from, "to": to, "log": false })
}

#[test]
fn a_saved_view_runs_to_the_same_rows_and_the_same_figure() {
    let scratch = Scratch::with_spec(&flagship(10));
    let served = Served::new(&scratch, "s.toml");
    // A start runs across, which makes it the faster of the spec's axes.
    let y = json!({ "name": "a32", "from": 0.01, "to": 1, "log": true });
    let viewport =
        json!({ "x": window("N3_initial", 0.0, 60.0), "y": y, "values": { "a1": 2.5 }, "draw": 0 });
    let pictures = served.pictures(&viewport, "fate");
    let points: Vec<u64> = pictures.iter().map(|it| it["points"].as_u64().unwrap()).collect();
    assert!(points.is_sorted_by(|a, b| a < b) && points.ends_with(&[128]), "{points:?}");

    scratch.write("view.toml", served.save(&viewport, 128, "N2_mean", "toml"));
    scratch.ok(&["run", "view.toml", "-o", "out", "--no-plot"]);
    scratch.ok(&["plot", "out", "-o", "run.svg", "--bifurcations", "none"]);
    assert!(served.save(&viewport, 128, "N2_mean", "svg") == scratch.read("run.svg").as_bytes());
    assert!(served.save(&viewport, 8, "fate", "pdf").starts_with(b"%PDF"));

    let row = served.row(&viewport, 128, [100, 3]);
    assert!((row["N3_initial"].as_f64().unwrap() - 60.0 * 100.5 / 128.0).abs() < 0.01);
    assert!((row["a32"].as_f64().unwrap() / 100_f64.powf(3.5 / 128.0 - 1.0) - 1.0).abs() < 1e-3);
    let sample = row["sample"].to_string();
    let inspected = scratch.ok(&["inspect", "view.toml", "--sample", &sample, "--json"]).stdout;
    let inspected: Value = serde_json::from_str(&inspected).unwrap();
    assert_eq!((&inspected["sample"], &inspected["inputs"]["a1"]), (&row, &json!(2.5)));
    // Another view takes this one's place in memory, so that the row is computed afresh.
    served.pictures(&served.first_viewport(), "fate");
    assert_eq!(served.row(&viewport, 128, [100, 3]), row);
}

#[test]
fn derived_values_follow_the_sliders() {
    let scratch = Scratch::with_spec(
        "equations = \"dN/dt = r*N*(1 - N/K)\"\n\
         parameters = { r = 1, area = 3, K = \"2*area\" }\ninitial.'*' = 1",
    );
    let served = Served::new(&scratch, "s.toml");
    let (x, y) = (window("r", 1.0, 2.0), window("N_initial", 1.0, 2.0));
    for (values, capacity) in [(json!({ "area": 5 }), 10.0), (json!({ "area": 5, "K": 7 }), 7.0)] {
        let viewport = json!({ "x": x, "y": y, "values": values, "draw": 0 });
        assert_eq!(served.row(&viewport, 8, [0, 0])["N_mean"], capacity);
        // `K` has no column here, so the usual colour stands in.
        let picture = served.pictures(&viewport, "K").remove(0);
        assert_eq!(picture["values"], json!([null, 5.0, capacity, null]));
        assert_eq!(picture["color"], "fate");
    }
}

#[test]
fn a_run_folder_with_files_draws_and_indices_gives_a_spec_that_runs_anywhere() {
    let scratch = Scratch::with_spec(
        r#"equations = "dN[i]/dt = N[i]*(r[i] - h[i] - sum(j, A[i,j]*N[j]))"
        indices = { i = ["a", "b"], j = "i" }
        initial = { "N[i]" = [1, 2] }
        sampling = { draws = 4 }
        plot.labels = { h = "Harvest" }
        [parameters]
        "r[i]" = { file = "rates.csv", column = "r" }
        "h[i]" = [0.1, 0.2, 0.3]
        "A[i,j]" = { uniform = [0, 0.1] }
        "A[i,i]" = [1, 2]
        "A[a,b]" = 0"#,
    );
    scratch.write("rates.csv", "species,r\na,2\nb,3\n");
    scratch.ok(&["run", "s.toml", "-o", "out", "--no-plot"]);
    std::fs::remove_file(scratch.path("rates.csv")).unwrap();
    let served = Served::new(&scratch, "out");
    let (x, y) = (window("A_i_i", 1.0, 3.0), window("r_b", 1.0, 3.0));
    let viewport = json!({ "x": x, "y": y, "values": { "A_a_b": 0.5 }, "draw": 3 });
    let elsewhere = Scratch::new();
    elsewhere.write("view.toml", served.save(&viewport, 2, "fate", "toml"));
    elsewhere.ok(&["run", "view.toml"]);

    let inputs = |scratch: &Scratch, args: &[&str]| {
        let json = scratch.ok(&[&["inspect", "--json"], args].concat()).stdout;
        serde_json::from_str::<Value>(&json).unwrap()["inputs"].take()
    };
    let view = inputs(&elsewhere, &["view.toml"]);
    assert_eq!(view["A_b_a"], inputs(&scratch, &["out/spec.toml", "--sample", "3"])["A_b_a"]);
    let names = ["A_a_a", "A_b_b", "A_a_b", "r_a", "r_b", "h_a", "N_b_initial"];
    assert_eq!(names.map(|it| view[it].as_f64().unwrap()), [1.5, 1.5, 0.5, 2.0, 1.5, 0.2, 2.0]);
}

#[test]
fn a_table_of_samples_gives_its_rows_as_draws() {
    let scratch = Scratch::with_spec(
        "equations = \"dN/dt = r*N*(1 - N/K)\"\ninitial.N = 1\nsampling.table = \"t.csv\"",
    );
    scratch.write("t.csv", "r,K\n1,10\n2,30\n");
    let served = Served::new(&scratch, "s.toml");
    let (x, y) = (window("r", 1.0, 2.0), window("N_initial", 1.0, 2.0));
    let viewport = json!({ "x": x, "y": y, "values": {}, "draw": 1 });
    assert_eq!(served.row(&viewport, 8, [0, 0])["N_mean"], 30.0);
}

#[test]
fn only_the_page_with_its_token_is_served() {
    let scratch = Scratch::with_spec(&flagship(10));
    let served = Served::new(&scratch, "s.toml");
    let Served { host, token, .. } = &served;
    assert!(host.starts_with("127.0.0.1:"));
    assert_ne!(*token, Served::new(&scratch, "s.toml").token);
    let (page, own) = (format!("GET /{token}/"), format!("Host: {host}\r\n"));
    let large = format!("{own}Content-Length: {}\r\n", (64 << 10) + 1);
    for (status, line, headers) in [
        (200, page.clone(), format!("{own}Origin: http://{host}\r\n")),
        // As through a tunnel whose local port is another.
        (200, page.clone(), "Host: localhost:9\r\nOrigin: http://localhost:9\r\n".into()),
        (307, format!("GET /{token}"), own.clone()),
        (403, "GET /".into(), own.clone()),
        (403, "GET /model".into(), own.clone()),
        (403, format!("GET /{}/", &token[1..]), own.clone()),
        (403, page.clone(), String::new()),
        (403, page.clone(), "Host: localhost.example\r\n".into()),
        (403, page.clone(), format!("{own}Host: other.example\r\n")),
        (403, page.clone(), format!("{own}Origin: http://other.example\r\n")),
        (403, page.clone(), format!("{own}Origin: http://127.0.0.1:9\r\n")),
        (403, format!("POST /{token}/map"), format!("{own}Origin: null\r\n")),
        (404, format!("GET /{token}/s.toml"), own.clone()),
        (404, format!("GET /{token}/../s.toml"), own.clone()),
        (405, format!("PUT /{token}/"), own.clone()),
        (413, format!("POST /{token}/map"), large),
    ] {
        assert_eq!(reply(served.send(&line, &headers, "")).status, status, "{line}\n{headers}");
    }
}

#[test]
fn a_bad_view_gets_its_reason() {
    let scratch = Scratch::with_spec(&flagship(10));
    let served = Served::new(&scratch, "s.toml");
    for (key, value, reason) in [
        ("x", window("b", 0.0, 1.0), "no parameter or start `b`"),
        ("x", window("a32", 0.0, 1.0), "the two axes are the same"),
        ("x", window("a23", 1.0, 0.0), "`from` must be below `to`"),
        ("values", json!({ "solver.dt": 1 }), "no parameter or start `solver.dt`"),
        ("values", json!({ "N1_initial": -1 }), "cannot start at -1"),
        ("draw", json!(1), "no draw 1"),
    ] {
        let mut viewport = served.first_viewport();
        viewport[key] = value;
        assert_contains(served.pictures(&viewport, "fate")[0]["message"].as_str().unwrap(), reason);
    }
    for (points, cell, reason) in [(8, 8, "outside the grid"), (513, 0, "2 to 512 points")] {
        let viewport = served.first_viewport();
        let request = json!({ "viewport": viewport, "points": points, "cell": [0, cell] });
        assert_contains(&served.post("row", &request).text(), reason);
    }
    assert_eq!(served.post("map", &json!([])).status, 400);

    let port = served.host.rsplit(':').next().unwrap();
    let ended = scratch.exits(2, &["explore", "s.toml", "--no-open", "--port", port]);
    assert_contains(&ended.stderr, "cannot listen on port");
    scratch.write("one.toml", "equations = \"dN/dt = N*(1 - N)\"\ninitial.N = 2");
    assert_contains(
        &scratch.exits(2, &["explore", "one.toml", "--no-open"]).stderr,
        "needs two parameters",
    );
    let many = "equations = \"dN/dt = N*(sum(i, z[i]) - N)\"\nindices.i = 10000\ninitial.N = 2\n\
                parameters.'z[i]'.normal = [0, 1]\nsampling.draws = 1";
    scratch.write("many.toml", many);
    assert_contains(
        &scratch.exits(2, &["explore", "many.toml", "--no-open"]).stderr,
        "10,000 drawn values",
    );
}

#[test]
fn closing_the_connection_ends_the_work_on_a_view() {
    let endless = flagship(10) + "[solver]\nstop_early = false\ndt = 0.001\nt_max = 1e9";
    let scratch = Scratch::with_spec(&endless);
    let served = Served::new(&scratch, "s.toml");
    let viewport = served.first_viewport();
    // More views than the server has threads for, so the last request needs one of theirs.
    for _ in 0..12 {
        let mut stream = served.begin("map", &map_request(&viewport, "fate"));
        stream.read_exact(&mut [0]).unwrap();
        assert!(served.save(&viewport, 8, "fate", "toml").starts_with(b"# Shiva"));
    }
}
