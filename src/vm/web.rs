//! Where DWDS, the service of a web app, answers otherwise than a VM.

use super::{ClassRef, Kind, Value};

/// DWDS gives an exception as a string: JavaScript's name for it, its text, and its stack.
pub fn thrown_message(thrown: &str) -> String {
    let is_frame = |line: &&str| {
        let mut words = line.split_whitespace();
        line.starts_with("    at ")
            || (words.next().is_some_and(|it| it.contains('/'))
                && words.next().is_some_and(is_position))
    };
    let message = thrown.lines().take_while(|line| !is_frame(line)).collect::<Vec<_>>().join("\n");
    ["DartError: ", "Error: "]
        .iter()
        .find_map(|name| message.strip_prefix(name))
        .unwrap_or(&message)
        .to_owned()
}

fn is_position(word: &str) -> bool {
    word.split_once(':')
        .is_some_and(|(line, column)| line.parse::<u32>().and(column.parse::<u32>()).is_ok())
}

/// A class's id holds its library and its name, and both may have type arguments that DWDS then
/// cannot look up.
pub fn without_type_arguments(class: ClassRef) -> ClassRef {
    match class.name.split_once('<').zip(class.id.split_once('<')) {
        Some(((name, _), (id, _))) => ClassRef {
            id: id.to_owned(),
            name: name.to_owned(),
            instantiated: Some(class.name.clone()),
            ..class
        },
        None => class,
    }
}

pub fn class_id(library: &str, name: &str) -> String {
    format!("classes|{library}|{name}")
}

/// The library and the name in a class's id.
pub fn class_named_by(id: &str) -> Option<(&str, &str)> {
    id.strip_prefix("classes|")?.rsplit_once('|')
}

/// DWDS passes on all that Chrome has said of a failure, with a JavaScript stack.
pub fn plain_error(details: &str) -> Option<String> {
    let (method, cause) = details.strip_prefix("Unexpected DWDS error for ")?.split_once(": ")?;
    let cause =
        thrown_message(cause.split_once("description: ").map_or(cause, |(_, thrown)| thrown));
    Some(format!(
        "The web's debug service failed at `{method}`: {}",
        cause.lines().next().unwrap_or_default()
    ))
}

const THREW: &str = "dartDapThrew ";

/// DWDS gives what an expression has thrown as if it were its result.
pub fn marking_throws(expression: &str) -> String {
    format!(
        "(() {{ try {{ return (\n{expression}\n); }} catch (dartDapError) {{ throw '{THREW}$dartDapError'; }} }})()"
    )
}

/// The text of what was thrown, if that is what `marking_throws` has given.
pub fn marked_throw(result: &Value) -> Option<String> {
    let text = Some(result).filter(|it| it.kind == Kind::String)?.text();
    Some(text.strip_prefix("Error: ").unwrap_or(&text).strip_prefix(THREW)?.to_owned())
}
