//! Most of an object's JSON is its class and its fields' declarations, and the elements of a list
//! tend to have the same few. Recognising the text saves parsing it again, and keeping copies.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;

use serde::de::{DeserializeOwned, Error};
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

use super::web::without_type_arguments;
use super::{ClassRef, Field};

const REMEMBERED: usize = 24;

/// The newest first.
type Recent<T> = VecDeque<(Box<str>, T)>;

thread_local! {
    static CLASSES: RefCell<Recent<Rc<ClassRef>>> = RefCell::default();
    static DECLARATIONS: RefCell<Recent<Option<Rc<Field>>>> = RefCell::default();
}

pub fn class<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Rc<ClassRef>, D::Error> {
    let json = <&RawValue>::deserialize(deserializer)?.get();
    CLASSES
        .with_borrow_mut(|recent| {
            recognised(recent, json, |it| Rc::new(without_type_arguments(it)))
        })
        .map_err(Error::custom)
}

pub fn declaration<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<Rc<Field>>, D::Error> {
    let json = <&RawValue>::deserialize(deserializer)?.get();
    DECLARATIONS
        .with_borrow_mut(|recent| recognised(recent, json, std::convert::identity))
        .map_err(Error::custom)
}

fn recognised<Raw: DeserializeOwned, T: Clone>(
    recent: &mut Recent<T>,
    json: &str,
    finish: fn(Raw) -> T,
) -> serde_json::Result<T> {
    if let Some((_, known)) = recent.iter().find(|(text, _)| **text == *json) {
        return Ok(known.clone());
    }
    let parsed = finish(serde_json::from_str(json)?);
    recent.truncate(REMEMBERED - 1);
    recent.push_front((json.into(), parsed.clone()));
    Ok(parsed)
}
