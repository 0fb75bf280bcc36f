//! Checks the adapter's messages against the DAP schema that `DAP_SCHEMA` names, as CI does.

use std::collections::HashMap;
use std::sync::{LazyLock, Mutex};

use jsonschema::Validator;

use super::{Json, json, text};

static SCHEMA: LazyLock<Option<Json>> = LazyLock::new(|| {
    let path = std::env::var_os("DAP_SCHEMA")?;
    Some(serde_json::from_slice(&std::fs::read(path).expect("DAP_SCHEMA names a file")).unwrap())
});
static VALIDATORS: LazyLock<Mutex<HashMap<String, &Validator>>> = LazyLock::new(Mutex::default);

pub fn check(message: &Json) {
    let Some(schema) = &*SCHEMA else { return };
    let capitalized = |word: String| {
        word.chars()
            .take(1)
            .flat_map(char::to_uppercase)
            .chain(word.chars().skip(1))
            .collect::<String>()
    };
    let kind = capitalized(text(&message["type"]));
    let specific = match kind.as_str() {
        "Response" if message["success"] == false => "Error".to_owned(),
        "Event" => capitalized(text(&message["event"])),
        _ => capitalized(text(&message["command"])),
    } + &kind;
    let name = if schema["definitions"][&specific].is_null() { kind } else { specific };
    let validator = *VALIDATORS.lock().unwrap().entry(name.clone()).or_insert_with(|| {
        let root = json!({ "definitions": schema["definitions"], "allOf": [{ "$ref": format!("#/definitions/{name}") }] });
        Box::leak(Box::new(jsonschema::draft7::new(&root).unwrap()))
    });
    if let Err(error) = validator.validate(message) {
        panic!("not a valid {name}: {error}\n{message}");
    }
}
