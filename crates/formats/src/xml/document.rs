//! An XML tree that borrows from the file and decodes text only on request.
//!
//! Names match by their local part, in any case. No DTD is read, so the only
//! entities are XML's own five and character references.

use std::borrow::Cow;
use std::ops::Range;

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use quick_xml::Reader;
use quick_xml::events::Event;
use quick_xml::events::attributes::Attributes;

use crate::encoding::{decode_as, number};
use crate::error::Result;
use crate::source::Source;
use crate::{Samples, limits};

pub struct Document<'a> {
    text: &'a [u8],
    /// The encoding of text that is not UTF-8.
    legacy: &'static Encoding,
    /// In document order, so a node's descendants follow it.
    nodes: Vec<Node>,
}

struct Node {
    name: Range<usize>,
    attributes_end: usize,
    content: Range<usize>,
    /// The index after its last descendant.
    end: usize,
}

impl<'a> Document<'a> {
    /// Parses a file whose root element must be one of `roots`, if any are given.
    pub fn parse(source: &'a Source, roots: &[&str]) -> Result<Self> {
        let text = &source.head_text[..];
        let is_expected = roots.is_empty() || roots.iter().any(|r| super::has_root(source, r));
        if super::root_name(text).is_none() {
            bail!(Malformed, "the file is not XML");
        } else if !is_expected {
            bail!(Malformed, "the XML root is not <{}>", roots[0]);
        }
        Self::from_bytes(text)
    }

    fn from_bytes(text: &'a [u8]) -> Result<Self> {
        let mut reader = Reader::from_reader(text);
        reader.config_mut().allow_dangling_amp = true;
        let mut legacy = WINDOWS_1252;
        let mut nodes: Vec<Node> = Vec::with_capacity(1024);
        let mut open: Vec<usize> = Vec::new();
        loop {
            let start = reader.buffer_position() as usize;
            let event = reader.read_event();
            let end = reader.buffer_position() as usize;
            let finished = open.is_empty() && !nodes.is_empty();
            match &event {
                Ok(Event::Start(_) | Event::Empty(_)) if finished => {
                    bail!(
                        Unsupported,
                        "the file holds several XML documents: split it"
                    )
                }
                Ok(Event::Start(tag) | Event::Empty(tag)) => {
                    let is_start = matches!(event, Ok(Event::Start(_)));
                    let attributes_end = end - if is_start { 1 } else { 2 };
                    let name_end = attributes_end - tag.attributes_raw().len();
                    if is_start {
                        open.push(nodes.len());
                    }
                    nodes.push(Node {
                        name: name_end - tag.local_name().as_ref().len()..name_end,
                        attributes_end,
                        content: end..end,
                        end: nodes.len() + 1,
                    });
                    limits::check("levels of XML", open.len(), limits::DEPTH)?;
                    limits::check("XML elements", nodes.len(), limits::ELEMENTS)?;
                }
                Ok(Event::End(_)) => {
                    if let Some(index) = open.pop() {
                        nodes[index].content.end = start;
                        nodes[index].end = nodes.len();
                    }
                }
                Ok(Event::Decl(declaration)) => {
                    let label = declaration.encoding().and_then(|label| label.ok());
                    legacy = label
                        .and_then(|label| Encoding::for_label(&label))
                        .filter(|&e| e.is_ascii_compatible() && e != UTF_8)
                        .unwrap_or(legacy);
                }
                Ok(Event::Eof) | Err(_) if finished => {
                    return Ok(Self {
                        text,
                        legacy,
                        nodes,
                    });
                }
                Ok(Event::Eof) | Err(quick_xml::Error::Syntax(_)) if end >= text.len() => {
                    bail!(Truncated, "the XML ends before its elements are closed")
                }
                Ok(Event::Eof) | Err(_) => {
                    let before = &text[..start.min(text.len())];
                    let line = memchr::memchr_iter(b'\n', before).count() + 1;
                    bail!(
                        Malformed,
                        "the XML has a broken or mismatched tag on line {line}"
                    )
                }
                Ok(_) => {}
            }
        }
    }

    pub fn root(&self) -> Element<'_> {
        Element {
            document: self,
            index: 0,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Element<'a> {
    document: &'a Document<'a>,
    index: usize,
}

impl<'a> Element<'a> {
    fn node(self) -> &'a Node {
        &self.document.nodes[self.index]
    }

    pub fn name(self) -> Cow<'a, str> {
        String::from_utf8_lossy(&self.document.text[self.node().name.clone()])
    }

    pub fn is(self, name: &str) -> bool {
        self.document.text[self.node().name.clone()].eq_ignore_ascii_case(name.as_bytes())
    }

    pub fn all_children(self) -> impl Iterator<Item = Self> {
        let within = move |index| (index < self.node().end).then_some(Self { index, ..self });
        std::iter::successors(within(self.index + 1), move |child| {
            within(child.node().end)
        })
    }

    pub fn children(self, name: &str) -> impl Iterator<Item = Self> {
        self.all_children().filter(move |child| child.is(name))
    }

    /// The elements of this name, from this one down, in document order.
    pub fn descendants(self, name: &str) -> impl Iterator<Item = Self> {
        let all = (self.index..self.node().end).map(move |index| Self { index, ..self });
        all.filter(move |element| element.is(name))
    }

    /// The elements without children, from this one down.
    pub fn leaves(self) -> impl Iterator<Item = Self> {
        let all = (self.index..self.node().end).map(move |index| Self { index, ..self });
        all.filter(|element| element.node().end == element.index + 1)
    }

    /// The first element at a path of child names: `patient/name`.
    pub fn find(self, path: &str) -> Option<Self> {
        match path.split_once('/') {
            Some((name, rest)) => self.children(name).find_map(|child| child.find(rest)),
            None => self.children(path).next(),
        }
    }

    /// The text at a path, which may end in an attribute: `age/@units`. The
    /// path `.` is the element itself. The text is empty if there is none.
    pub fn get(self, path: &str) -> Cow<'a, str> {
        let Some((path, name)) = path.split_once('@') else {
            let element = if path == "." {
                Some(self)
            } else {
                self.find(path)
            };
            return element.map(Self::text).unwrap_or_default();
        };
        let element = path
            .strip_suffix('/')
            .map_or(Some(self), |path| self.find(path));
        element.and_then(|e| e.attribute(name)).unwrap_or_default()
    }

    pub fn number(self, path: &str) -> Option<f64> {
        number(&self.get(path))
    }

    /// A number that the samples cannot be read without.
    pub fn required(self, path: &str) -> Result<f64> {
        self.number(path)
            .ok_or_else(|| error!(Malformed, "<{}> has no number in {path}", self.name()))
    }

    /// A number that may be absent, but not malformed.
    pub fn optional(self, path: &str) -> Result<Option<f64>> {
        let is_stated = !self.get(path).is_empty();
        is_stated.then(|| self.required(path)).transpose()
    }

    fn attribute(self, name: &str) -> Option<Cow<'a, str>> {
        let raw = &self.document.text[self.node().name.end..self.node().attributes_end];
        let find = |tag: &str| {
            let mut attributes = Attributes::new(tag, 0);
            let found = attributes
                .with_checks(false)
                .map_while(|a| a.ok())
                .find(|a| {
                    a.key
                        .local_name()
                        .as_ref()
                        .eq_ignore_ascii_case(name.as_bytes())
                })?;
            Some(plain_text(String::from_utf8_lossy(&found.value).trim()))
        };
        find(&decode_as(raw, self.document.legacy)).map(Cow::Owned)
    }

    /// Its text and that of its descendants, trimmed.
    pub fn text(self) -> Cow<'a, str> {
        let raw = self.document.text[self.node().content.clone()].trim_ascii();
        let text = decode_as(raw, self.document.legacy);
        match memchr::memchr2(b'<', b'&', raw) {
            Some(_) => plain_text(&text).trim().to_owned().into(),
            None => text,
        }
    }

    /// Its text as numbers between commas or spaces, with their scale.
    pub fn numbers(self) -> Result<(Samples, f64)> {
        let text = self.text();
        let fields = text.split(|c: char| c == ',' || c.is_ascii_whitespace());
        let numbers = fields.filter(|field| !field.is_empty()).map(number);
        match numbers.collect() {
            Some(numbers) => Ok(Samples::from_decimals(numbers)),
            None => bail!(Malformed, "a sample in <{}> is not a number", self.name()),
        }
    }

    /// The bytes that the base64 at a path stands for.
    pub fn base64(self, path: &str) -> Result<Vec<u8>> {
        let text = self.get(path);
        let mut bytes = Vec::with_capacity(text.len());
        let mut start = 0;
        for end in memchr::memchr_iter(b'\n', text.as_bytes()).chain([text.len()]) {
            bytes.extend_from_slice(text.as_bytes()[start..end].trim_ascii());
            start = end;
        }
        base64_simd::STANDARD
            .decode_to_vec(&bytes)
            .or_else(|_| base64_simd::forgiving_decode_to_vec(&bytes))
            .map_err(|_| {
                error!(
                    Malformed,
                    "the samples in <{}> are not valid base64",
                    self.name()
                )
            })
    }
}

/// Resolves references and CDATA, and drops tags and comments.
fn plain_text(mut raw: &str) -> String {
    let mut text = String::with_capacity(raw.len());
    while let Some(at) = memchr::memchr2(b'<', b'&', raw.as_bytes()) {
        text.push_str(&raw[..at]);
        raw = &raw[at..];
        if let Some(rest) = raw.strip_prefix("<![CDATA[") {
            let (data, rest) = rest.split_once("]]>").unwrap_or((rest, ""));
            text.push_str(data);
            raw = rest;
        } else if raw.starts_with("<!--") {
            raw = raw.split_once("-->").map_or("", |(_, rest)| rest);
        } else if raw.starts_with('<') {
            text.push(' ');
            raw = raw.split_once('>').map_or("", |(_, rest)| rest);
        } else {
            let end = raw.bytes().take(12).position(|byte| byte == b';');
            let resolved = end
                .and_then(|end| Some((quick_xml::escape::unescape(&raw[..=end]).ok()?, end + 1)));
            let (character, length) = resolved.unwrap_or(("&".into(), 1));
            text.push_str(&character);
            raw = &raw[length..];
        }
    }
    text + raw
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Error;

    #[test]
    fn text_is_decoded_on_request() {
        let xml = b"<x:a k='1 &lt; 2'><b/><b><c>ST & T &#181;<![CDATA[<]]>\xe9</c></b></x:a>";
        let document = Document::from_bytes(xml).unwrap();
        assert!(document.root().is("a"));
        assert_eq!(document.root().get("@k"), "1 < 2");
        assert_eq!(document.root().get("b/c"), "ST & T µ<é");
        assert_eq!(document.root().get("b/d"), "");
    }

    #[test]
    fn declared_entities_are_not_expanded() {
        let xml = b"<!DOCTYPE a [<!ENTITY e SYSTEM 'other.txt'>]><a>&e;</a>";
        assert_eq!(Document::from_bytes(xml).unwrap().root().text(), "&e;");
    }

    #[test]
    fn broken_documents_name_their_fault() {
        let parse = |xml: &str| Document::from_bytes(xml.as_bytes()).map(drop);
        assert!(matches!(parse("<a><b>1"), Err(Error::Truncated(_))));
        assert!(matches!(parse("<a><b"), Err(Error::Truncated(_))));
        assert!(matches!(parse("<a><b></a> "), Err(Error::Malformed(_))));
        assert!(matches!(parse("<a/><a/>"), Err(Error::Unsupported(_))));
        assert!(matches!(parse(&"<a>".repeat(200)), Err(Error::TooLarge(_))));
    }
}
