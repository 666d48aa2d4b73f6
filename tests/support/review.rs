//! A running `ecglake review`, and requests to it as the page makes them.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Stdio};

use super::*;

pub struct Server {
    pub process: Child,
    pub host: String,
    pub token: String,
}

impl Server {
    pub fn start(scratch: &Scratch) -> Self {
        Self::start_with(scratch, "")
    }

    pub fn start_with(scratch: &Scratch, flags: &str) -> Self {
        let mut command = scratch.command(&format!("review {flags}"));
        command.stdout(Stdio::piped()).stderr(Stdio::null());
        let mut process = command.spawn().unwrap();
        let mut address = String::new();
        let mut out = BufReader::new(process.stdout.take().unwrap());
        out.read_line(&mut address).unwrap();
        let (host, token) = address.trim().split_once("/#token=").unwrap();
        Self {
            process,
            host: host.strip_prefix("http://").unwrap().into(),
            token: token.into(),
        }
    }

    /// The status and the whole response.
    pub fn send(&self, target: &str, headers: &[&str], body: &str) -> (u16, String) {
        let mut stream = TcpStream::connect(&self.host).unwrap();
        let headers = String::from_iter(headers.iter().map(|header| format!("{header}\r\n")));
        let length = body.len();
        let request = format!(
            "{target} HTTP/1.1\r\n{headers}Connection: close\r\nContent-Length: {length}\r\n\r\n{body}"
        );
        // A server that refuses may close before it has read all, which resets the connection.
        let _ = stream.write_all(request.as_bytes());
        let mut response = Vec::new();
        let _ = stream.read_to_end(&mut response);
        let response = String::from_utf8(response).unwrap();
        (response[9..12].parse().unwrap(), response)
    }

    pub fn credentials(&self) -> [String; 2] {
        [
            format!("Host: {}", self.host),
            format!("Authorization: Bearer {}", self.token),
        ]
    }

    pub fn ask(&self, name: &str, request: Value) -> Result<Value, String> {
        let [host, token] = self.credentials();
        let target = format!("POST /api/{name}");
        let (status, response) = self.send(&target, &[&host, &token], &request.to_string());
        let body: Value = serde_json::from_str(response.split_once("\r\n\r\n").unwrap().1).unwrap();
        assert!(status < 500, "{body}");
        match status {
            200 => Ok(body),
            _ => Err(body["error"].as_str().unwrap().into()),
        }
    }

    pub fn cohort(&self, condition: &str) -> Result<Value, String> {
        self.ask("cohort", json!({"condition": condition, "limit": 100}))
    }

    pub fn ecg(&self, key: &Value) -> Value {
        self.ask("ecg", key.clone()).unwrap()
    }

    pub fn save(&self, key: &Value, fields: Value) -> Result<Value, String> {
        let seen = self.ecg(key)["history"].as_array().unwrap().len();
        self.ask("save", with(&with(key, json!({"seen": seen})), fields))
    }

    pub fn edit(&self, key: &Value, beats: Value, settings: Value) -> Result<Value, String> {
        let draft = json!({"beats": beats, "settings": settings});
        self.save(key, json!({"action": "edit", "draft": draft}))
    }

    /// The first beats that are kept, as a draft lists them.
    pub fn beats(&self, key: &Value, count: usize) -> Value {
        let ecg = self.ecg(key);
        let beats = ecg["analysis"]["beats"].as_array().unwrap().iter();
        (beats.filter(|beat| beat["status"] == "kept").take(count))
            .map(|beat| json!([beat["q_on"], beat["r_peak"], beat["q_off"], beat["t_off"]]))
            .collect()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

pub fn with(object: &Value, fields: Value) -> Value {
    let mut all = object.as_object().unwrap().clone();
    all.extend(fields.as_object().unwrap().clone());
    all.into()
}
