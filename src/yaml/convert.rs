//! A tree of nodes to a typed value. An error keeps the place of the innermost node that saw it.

use std::fmt;

use serde::de::value::{MapAccessDeserializer, MapDeserializer, SeqDeserializer};
use serde::de::{self, Deserializer, Expected, IntoDeserializer, Unexpected, Visitor};

use super::read::{Node, Place, Value};

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Mismatch {
    pub message: String,
    pub place: Option<Place>,
    /// A name that was not understood, and those that would have been.
    pub unknown: Option<(String, &'static [&'static str])>,
}

impl Mismatch {
    fn unknown(what: &str, name: &str, known: &'static [&'static str]) -> Self {
        let message = format!("unknown {what} `{name}`");
        Mismatch { message, place: None, unknown: Some((name.to_owned(), known)) }
    }
}

impl de::Error for Mismatch {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Mismatch { message: message.to_string(), place: None, unknown: None }
    }

    fn invalid_type(found: Unexpected, expected: &dyn Expected) -> Self {
        let found = match found {
            Unexpected::Unit => "nothing".to_owned(),
            Unexpected::Seq => "a list".to_owned(),
            Unexpected::Map => "keys and values".to_owned(),
            other => other.to_string(),
        };
        let expected = expected.to_string();
        let expected = match expected.as_str() {
            "a sequence" => "a list",
            "u8" | "u16" | "u32" | "u64" | "usize" => "a whole number",
            name if name == "a map" || name.starts_with("struct ") => "keys and values",
            name if name.starts_with("enum ") => "a name",
            other => other,
        };
        Self::custom(format!("expected {expected}, found {found}"))
    }

    fn unknown_field(name: &str, known: &'static [&'static str]) -> Self {
        Mismatch::unknown("key", name, known)
    }

    fn unknown_variant(name: &str, known: &'static [&'static str]) -> Self {
        Mismatch::unknown("value", name, known)
    }

    fn missing_field(name: &'static str) -> Self {
        Self::custom(format!("missing key `{name}`"))
    }
}

type Converted<T> = Result<T, Mismatch>;

impl Node {
    fn blame<T>(&self, result: Converted<T>) -> Converted<T> {
        result.map_err(|error| Mismatch { place: error.place.or_else(|| Some(self.place.clone())), ..error })
    }
}

fn map(entries: &[(Node, Node)]) -> MapDeserializer<'_, impl Iterator<Item = (&Node, &Node)>, Mismatch> {
    MapDeserializer::new(entries.iter().map(|(key, value)| (key, value)))
}

impl<'de> IntoDeserializer<'de, Mismatch> for &'de Node {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

impl<'de> Deserializer<'de> for &'de Node {
    type Error = Mismatch;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Converted<V::Value> {
        self.blame(match &self.value {
            Value::Null => visitor.visit_unit(),
            Value::Bool(value) => visitor.visit_bool(*value),
            Value::Integer(value) => match (u64::try_from(*value), i64::try_from(*value)) {
                (Ok(value), _) => visitor.visit_u64(value),
                (_, Ok(value)) => visitor.visit_i64(value),
                _ => visitor.visit_i128(*value),
            },
            Value::Float(value) => visitor.visit_f64(*value),
            Value::String(text) => visitor.visit_str(text),
            Value::List(items) => SeqDeserializer::new(items.iter()).deserialize_any(visitor),
            Value::Map(entries) => map(entries).deserialize_any(visitor),
        })
    }

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Converted<V::Value> {
        match self.text() {
            Some(text) => self.blame(visitor.visit_string(text)),
            None => self.deserialize_any(visitor),
        }
    }

    fn deserialize_str<V: Visitor<'de>>(self, visitor: V) -> Converted<V::Value> {
        self.deserialize_string(visitor)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Converted<V::Value> {
        self.blame(if matches!(self.value, Value::Null) {
            visitor.visit_none()
        } else {
            visitor.visit_some(self)
        })
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Converted<V::Value> {
        self.blame(visitor.visit_newtype_struct(self))
    }

    /// A key with nothing under it is an empty list, as when every item is commented out.
    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Converted<V::Value> {
        match self.value {
            Value::Null => self.blame(visitor.visit_seq(SeqDeserializer::new(std::iter::empty::<&Node>()))),
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Converted<V::Value> {
        match self.value {
            Value::Null => self.blame(visitor.visit_map(map(&[]))),
            // serde would fill a struct from a list, by position.
            Value::List(_) => self.blame(Err(de::Error::invalid_type(Unexpected::Seq, &visitor))),
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_struct<V: Visitor<'de>>(self, _: &str, _: &[&str], visitor: V) -> Converted<V::Value> {
        self.deserialize_map(visitor)
    }

    /// A variant is a name, or a mapping with that name as its one key.
    fn deserialize_enum<V: Visitor<'de>>(self, _: &str, _: &[&str], visitor: V) -> Converted<V::Value> {
        self.blame(match (&self.value, self.text()) {
            (_, Some(name)) => visitor.visit_enum(name.into_deserializer()),
            (Value::Map(entries), _) if entries.len() == 1 => {
                visitor.visit_enum(MapAccessDeserializer::new(map(entries)))
            }
            (Value::Map(_), _) => Err(de::Error::custom("expected exactly one key")),
            _ => self.deserialize_any(visitor),
        })
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char bytes byte_buf unit unit_struct
        tuple tuple_struct identifier ignored_any
    }
}
