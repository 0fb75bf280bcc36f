//! Dart's strings are UTF-16 and may hold lone surrogates, which Rust's cannot.

use std::fmt;

use serde::de::{self, Deserialize, DeserializeOwned, Deserializer};

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct DartString(pub Vec<u16>);

impl From<&str> for DartString {
    fn from(text: &str) -> Self {
        DartString(text.encode_utf16().collect())
    }
}

impl fmt::Display for DartString {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&String::from_utf16_lossy(&self.0))
    }
}

impl<'de> Deserialize<'de> for DartString {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        // Asked for bytes, serde_json yields WTF-8 where it would refuse a `String`.
        deserializer.deserialize_bytes(Wtf8)
    }
}

struct Wtf8;

impl de::Visitor<'_> for Wtf8 {
    type Value = DartString;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a string")
    }

    fn visit_str<E>(self, text: &str) -> Result<DartString, E> {
        Ok(text.into())
    }

    fn visit_bytes<E>(self, mut bytes: &[u8]) -> Result<DartString, E> {
        let mut units = Vec::with_capacity(bytes.len());
        while let Some(chunk) = bytes.utf8_chunks().next() {
            units.extend(chunk.valid().encode_utf16());
            bytes = match &bytes[chunk.valid().len()..] {
                [0xED, high, low, rest @ ..] => {
                    units.push(0xD000 | u16::from(high & 0x3F) << 6 | u16::from(low & 0x3F));
                    rest
                }
                [_, rest @ ..] => {
                    units.push(0xFFFD);
                    rest
                }
                [] => break,
            };
        }
        Ok(DartString(units))
    }
}

/// Parses JSON from the VM. A lone surrogate outside a `DartString` becomes U+FFFD.
pub fn parse_json<T: DeserializeOwned>(json: &[u8]) -> serde_json::Result<T> {
    // Checking all of the text at once is quicker than checking each string in it.
    let json = std::str::from_utf8(json).map_err(de::Error::custom)?;
    serde_json::from_str(json).or_else(|_| {
        // The VM gives a record two `fields`, the first one empty.
        let json = json.replacen(r#""fields":[],"#, "", 1);
        serde_json::from_str(&json).or_else(|_| serde_json::from_str(&mend_surrogates(&json)))
    })
}

fn mend_surrogates(text: &str) -> String {
    let json = text.as_bytes();
    let unit_at = |at: usize| {
        let digits = json.get(at..at + 6)?.strip_prefix(b"\\u")?;
        u16::from_str_radix(std::str::from_utf8(digits).ok()?, 16).ok()
    };
    let mut mended = text.to_owned();
    let mut at = 0;
    while let Some(&byte) = json.get(at) {
        at += match (byte, unit_at(at)) {
            (_, Some(0xD800..=0xDBFF)) if matches!(unit_at(at + 6), Some(0xDC00..=0xDFFF)) => 12,
            (_, Some(0xD800..=0xDFFF)) => {
                mended.replace_range(at..at + 6, "\\ufffd");
                6
            }
            (b'\\', _) => 2,
            _ => 1,
        };
    }
    mended
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lone_surrogates_survive_in_dart_strings_and_are_mended_elsewhere() {
        let json = br#""a\ud800b\ud83d\ude00\\ud800""#;
        let exact: DartString = parse_json(json).unwrap();
        assert_eq!(exact.0[..5], [0x61, 0xD800, 0x62, 0xD83D, 0xDE00]);
        assert_eq!(parse_json::<String>(json).unwrap(), "a\u{fffd}b😀\\ud800");
    }
}
