//! Decides who may ask.

use hyper::HeaderMap;
use hyper::header::{AUTHORIZATION, HOST, HeaderName, ORIGIN};
use subtle::ConstantTimeEq;
use uuid::Uuid;

/// The secret that every request for data must bring.
pub(super) struct Token(String);

impl Token {
    /// 122 bits from the operating system.
    pub fn random() -> Self {
        Self(Uuid::new_v4().simple().to_string())
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn is_in(&self, headers: &HeaderMap) -> bool {
        sole(headers, AUTHORIZATION)
            .and_then(|value| value.strip_prefix("Bearer "))
            .is_some_and(|given| given.as_bytes().ct_eq(self.0.as_bytes()).into())
    }
}

/// Whether the request names this machine, and comes from no other page.
///
/// Another host name means a site whose name was pointed at 127.0.0.1. Any port
/// will do, since an SSH tunnel may change it.
pub(super) fn is_local(headers: &HeaderMap) -> bool {
    let Some(host) = sole(headers, HOST) else {
        return false;
    };
    let (name, port) = host.split_once(':').unwrap_or((host, "80"));
    let origin = sole(headers, ORIGIN).and_then(|origin| origin.strip_prefix("http://"));
    matches!(name, "127.0.0.1" | "localhost")
        && port.parse::<u16>().is_ok()
        && (!headers.contains_key(ORIGIN) || origin == Some(host))
}

fn sole(headers: &HeaderMap, name: HeaderName) -> Option<&str> {
    let mut values = headers.get_all(name).into_iter();
    let first = values.next()?.to_str().ok();
    first.filter(|_| values.next().is_none())
}
