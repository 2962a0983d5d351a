//! Text to a tree of nodes, with aliases expanded, merges applied and every limit checked.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashSet;
use serde::de::{self, DeserializeSeed, EnumAccess, MapAccess, SeqAccess, Visitor};

use crate::diagnostic::{Code, Diagnostic, Result};
use crate::limits;
use crate::source::Source;

pub struct Node {
    pub value: Value,
    pub place: Place,
}

pub enum Value {
    Null,
    Bool(bool),
    Integer(i128),
    Float(f64),
    String(String),
    List(Vec<Node>),
    /// Every key is a `String`.
    Map(Vec<(Node, Node)>),
}

#[derive(Clone, Debug)]
pub enum Place {
    /// A string that stands in the file letter for letter.
    Bytes(Range<usize>),
    /// Anything else, by its number in reading order.
    Nth(usize),
}

impl Node {
    /// The text of a scalar, whatever YAML took it for: `1` is an expression too.
    pub fn text(&self) -> Option<String> {
        match &self.value {
            Value::Bool(value) => Some(value.to_string()),
            Value::Integer(value) => Some(value.to_string()),
            Value::Float(value) => Some(format!("{value:?}")),
            Value::String(text) => Some(text.clone()),
            Value::Null | Value::List(_) | Value::Map(_) => None,
        }
    }

    /// The child that a dotted path begins with, and the rest of the path. Keys may contain dots.
    pub fn descend<'p>(&self, path: &'p str) -> Option<(&Node, &'p str)> {
        match &self.value {
            Value::List(items) => {
                let (index, rest) = path.split_once('.').unwrap_or((path, ""));
                Some((items.get(index.parse::<usize>().ok()?)?, rest))
            }
            Value::Map(entries) => entries
                .iter()
                .filter_map(|(key, value)| match path.strip_prefix(&key.text()?)? {
                    "" => Some((value, "")),
                    rest => Some((value, rest.strip_prefix('.')?)),
                })
                .min_by_key(|(_, rest)| rest.len()),
            _ => None,
        }
    }
}

/// A source, and the text of it that libyaml is given.
pub struct Text {
    pub source: Arc<Source>,
    /// Bytes of byte-order mark before `cleaned`.
    skipped: usize,
    cleaned: String,
}

impl Text {
    pub fn new(source: Arc<Source>) -> Text {
        let body = source.text.strip_prefix('\u{feff}').unwrap_or(&source.text);
        let skipped = source.text.len() - body.len();
        let mut cleaned = String::new();
        if body.len() <= limits::YAML_BYTES {
            // YAML allows tabs on a blank or comment line, and libyaml does not.
            for line in body.split_inclusive('\n') {
                let content = line.trim_start_matches([' ', '\t']);
                let blank = content.starts_with(['#', '\r', '\n']) || content.is_empty();
                cleaned.extend(std::iter::repeat_n(' ', if blank { line.len() - content.len() } else { 0 }));
                cleaned.push_str(if blank { content } else { line });
            }
        }
        Text { source, skipped, cleaned }
    }

    pub fn read(&self) -> Result<Node> {
        if self.source.text.len() - self.skipped > limits::YAML_BYTES {
            let message = format!("a YAML file may have at most {} bytes", limits::YAML_BYTES);
            return Err(self.refuse(Code::Limit, message, 0));
        }
        self.check_brackets()?;
        let mut reader = Reader::new(&self.cleaned, None);
        let mut documents = serde_yaml::Deserializer::from_str(&self.cleaned);
        let root = match documents.next() {
            Some(document) => reader.deserialize(document).map_err(|error| self.explain(&error, reader))?,
            None => Node { value: Value::Null, place: Place::Nth(0) },
        };
        match documents.next() {
            None => self.check_anchors().map(|()| root),
            Some(second) => {
                let error = Reader::new(&self.cleaned, Some(0)).deserialize(second).err();
                let at = error.and_then(|error| error.location()).map_or(0, |at| at.index());
                Err(self.refuse(Code::Yaml, "text after the end of the first YAML document".into(), at))
            }
        }
    }

    /// libyaml scans a whole file before any depth is checked, in time that grows with the square of
    /// the depth of brackets. Only a parser knows which brackets count, so try growing prefixes.
    fn check_brackets(&self) -> Result<()> {
        const STRIDE: usize = 1000;
        let openers = memchr::memchr2_iter(b'[', b'{', self.cleaned.as_bytes());
        for (count, at) in openers.enumerate().step_by(STRIDE).skip(1) {
            if count >= limits::YAML_BRACKETS {
                let message = format!("a YAML file may open at most {} brackets", limits::YAML_BRACKETS);
                return Err(self.refuse(Code::Limit, message, at));
            }
            let prefix = &self.cleaned[..at];
            let mut reader = Reader::new(prefix, None);
            if let Err(error) = reader.deserialize(serde_yaml::Deserializer::from_str(prefix))
                && reader.refusal.is_some()
            {
                return Err(self.explain(&error, reader));
            }
        }
        Ok(())
    }

    /// Once an anchor is defined twice, serde_yaml can resolve its alias to another anchor's value. To
    /// tell an anchor from Verilog's `&`, put `@` in its place: that can be in a string, but start nothing.
    fn check_anchors(&self) -> Result<()> {
        let mut probe = self.cleaned.clone().into_bytes();
        let mut seen = FxHashSet::default();
        for at in memchr::memchr_iter(b'&', self.cleaned.as_bytes()) {
            let ends = |c: char| !c.is_ascii_alphanumeric() && !"_-".contains(c);
            if !seen.insert(self.cleaned[at + 1..].split(ends).next()) {
                probe[at] = b'@';
            }
        }
        match serde_yaml::from_slice::<de::IgnoredAny>(&probe).err().and_then(|error| error.location()) {
            Some(at) => {
                Err(self.refuse(Code::Yaml, "this anchor's name is already in use".into(), at.index()))
            }
            None => Ok(()),
        }
    }

    fn explain(&self, error: &serde_yaml::Error, reader: Reader) -> Diagnostic {
        if let Some((code, message, place)) = reader.refusal {
            // Reading again to find the place would do the very work that a limit refused.
            if let (Code::Limit, Some(at)) = (code, error.location()) {
                return self.refuse(code, message, at.index());
            }
            return Diagnostic::new(code, message).label(&self.source, self.range(&place), "here");
        }
        let message = error.to_string();
        // The position of a forbidden character is only in the message.
        let position = message.rsplit_once(" at position ").and_then(|(_, at)| at.parse().ok());
        match position.or(error.location().map(|at| at.index())) {
            Some(at) => self.refuse(Code::Yaml, format!("not valid YAML: {message}"), at),
            None if message.contains("repetition limit") => {
                let range = self.range(&Place::Nth(reader.nodes.saturating_sub(2)));
                Diagnostic::new(Code::Limit, EXPANDS).label(&self.source, range, "here")
            }
            None => self.refuse(Code::Yaml, format!("not valid YAML: {message}"), 0),
        }
    }

    fn refuse(&self, code: Code, message: String, at: usize) -> Diagnostic {
        Diagnostic::new(code, message).label(&self.source, self.in_source(self.extent(at)), "here")
    }

    pub fn range(&self, place: &Place) -> Range<usize> {
        self.in_source(match place {
            Place::Bytes(range) => range.clone(),
            Place::Nth(number) => {
                let text = serde_yaml::Deserializer::from_str(&self.cleaned);
                let error = Reader::new(&self.cleaned, Some(*number)).deserialize(text).err();
                self.extent(error.and_then(|error| error.location()).map_or(0, |at| at.index()))
            }
        })
    }

    fn in_source(&self, range: Range<usize>) -> Range<usize> {
        range.start + self.skipped..range.end + self.skipped
    }

    /// How far the value that starts here reaches: the body of a block scalar, or else its first line.
    fn extent(&self, start: usize) -> Range<usize> {
        let Some(rest) = self.cleaned.get(start..) else { return 0..0 };
        let line = rest.lines().next().unwrap_or("");
        if line.starts_with(['|', '>']) {
            let body = rest[line.len()..].trim_start();
            let first = self.cleaned.len() - body.len();
            let indent = |at: usize| at - self.cleaned[..at].rfind('\n').map_or(0, |newline| newline + 1);
            let margin = " ".repeat(indent(first));
            let mut lines = body.split_inclusive('\n');
            let opening = lines.next().map_or(0, str::len);
            let others = lines.take_while(|line| line.starts_with(&margin) || line.trim().is_empty());
            if !margin.is_empty() {
                return first..first + body[..opening + others.map(str::len).sum::<usize>()].trim_end().len();
            }
        }
        let mut value = line.split(" #").next().unwrap_or(line);
        if !value.contains(['[', '{', '"', '\'']) {
            value = value.split([',', ']', '}']).next().unwrap_or(value);
        }
        start..start + value.trim_end().len()
    }
}

const EXPANDS: &str = "the YAML file is too large once its aliases are expanded";

struct Reader<'t> {
    text: &'t str,
    fail_at: Option<usize>,
    nodes: usize,
    bytes: usize,
    depth: usize,
    refusal: Option<(Code, String, Place)>,
}

impl<'t> Reader<'t> {
    fn new(text: &'t str, fail_at: Option<usize>) -> Self {
        Reader { text, fail_at, nodes: 0, bytes: 0, depth: 0, refusal: None }
    }

    fn refuse<E: de::Error>(&mut self, code: Code, message: impl Into<String>, place: &Place) -> E {
        self.refusal = Some((code, message.into(), place.clone()));
        E::custom("refused")
    }

    /// Numbers the next node, which holds `bytes` of text.
    fn begin<E: de::Error>(&mut self, bytes: usize) -> std::result::Result<Place, E> {
        if self.fail_at == Some(self.nodes) {
            return Err(E::custom("found"));
        }
        let place = Place::Nth(self.nodes);
        self.nodes += 1;
        self.bytes += bytes + size_of::<Node>();
        if self.bytes > limits::YAML_EXPANDED_BYTES {
            return Err(self.refuse(Code::Limit, EXPANDS, &place));
        }
        if self.depth > limits::YAML_DEPTH {
            let message = format!("YAML may nest at most {} levels deep", limits::YAML_DEPTH);
            return Err(self.refuse(Code::Limit, message, &place));
        }
        Ok(place)
    }

    fn scalar<E: de::Error>(&mut self, value: Value) -> std::result::Result<Node, E> {
        let bytes = if let Value::String(text) = &value { text.len() } else { 0 };
        Ok(Node { place: self.begin(bytes)?, value })
    }

    /// The entries that a `<<` key brings: one mapping's, or those of a list of mappings.
    fn merged<E: de::Error>(&mut self, node: Node) -> std::result::Result<Vec<(Node, Node)>, E> {
        let mut entries = Vec::new();
        let mappings = if let Value::List(items) = node.value { items } else { vec![node] };
        for mapping in mappings {
            let Value::Map(more) = mapping.value else {
                return Err(self.refuse(Code::Yaml, "`<<` merges only mappings", &mapping.place));
            };
            entries.extend(more);
        }
        Ok(entries)
    }
}

impl<'de> DeserializeSeed<'de> for &mut Reader<'_> {
    type Value = Node;

    fn deserialize<D: de::Deserializer<'de>>(self, input: D) -> std::result::Result<Node, D::Error> {
        self.depth += 1;
        let node = input.deserialize_any(&mut *self);
        self.depth -= 1;
        node
    }
}

impl<'de> Visitor<'de> for &mut Reader<'_> {
    type Value = Node;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a YAML value")
    }

    fn visit_unit<E: de::Error>(self) -> std::result::Result<Node, E> {
        self.scalar(Value::Null)
    }

    fn visit_none<E: de::Error>(self) -> std::result::Result<Node, E> {
        self.scalar(Value::Null)
    }

    fn visit_bool<E: de::Error>(self, value: bool) -> std::result::Result<Node, E> {
        self.scalar(Value::Bool(value))
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> std::result::Result<Node, E> {
        self.scalar(Value::Integer(value.into()))
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> std::result::Result<Node, E> {
        self.scalar(Value::Integer(value.into()))
    }

    fn visit_i128<E: de::Error>(self, value: i128) -> std::result::Result<Node, E> {
        self.scalar(Value::Integer(value))
    }

    fn visit_u128<E: de::Error>(self, value: u128) -> std::result::Result<Node, E> {
        self.scalar(Value::String(value.to_string()))
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> std::result::Result<Node, E> {
        self.scalar(Value::Float(value))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> std::result::Result<Node, E> {
        let mut node = self.scalar(Value::String(text.to_owned()))?;
        // serde_yaml lends a slice of the input when it can, and that gives the position.
        if self.text.as_bytes().as_ptr_range().contains(&text.as_ptr()) {
            let start = text.as_ptr().addr() - self.text.as_ptr().addr();
            node.place = Place::Bytes(start..start + text.len());
        }
        Ok(node)
    }

    fn visit_enum<A: EnumAccess<'de>>(self, _: A) -> std::result::Result<Node, A::Error> {
        let place = self.begin(0)?;
        Err(self.refuse(Code::Yaml, "YAML reads a leading `!` as a tag: put the value in quotes", &place))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> std::result::Result<Node, A::Error> {
        let place = self.begin(0)?;
        let mut items = Vec::new();
        while let Some(item) = list.next_element_seed(&mut *self)? {
            items.push(item);
        }
        Ok(Node { value: Value::List(items), place })
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> std::result::Result<Node, A::Error> {
        let place = self.begin(0)?;
        let (mut entries, mut merged) = (Vec::new(), Vec::new());
        let mut seen = FxHashSet::default();
        while let Some(key) = map.next_key_seed(&mut *self)? {
            let Some(name) = key.text() else {
                return Err(self.refuse(Code::Yaml, "a key must be a name", &key.place));
            };
            if !seen.insert(name.clone()) {
                return Err(self.refuse(Code::Yaml, format!("duplicate key `{name}`"), &key.place));
            }
            let value = map.next_value_seed(&mut *self)?;
            if name == "<<" {
                merged = self.merged(value)?;
            } else {
                entries.push((Node { value: Value::String(name), place: key.place }, value));
            }
        }
        // A mapping's own keys win, then those of earlier merges.
        entries.extend(merged.into_iter().filter(|(key, _)| seen.insert(key.text().unwrap_or_default())));
        Ok(Node { value: Value::Map(entries), place })
    }
}
