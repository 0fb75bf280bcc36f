//! The adapter's answers as text.

use std::path::Path;

use serde_json::{Value as Json, json};

use super::{Client, Result, items, text};

/// Relative to the working folder, where it is inside that.
pub fn short_path(file: &str) -> String {
    let inside = std::env::current_dir()
        .ok()
        .and_then(|cwd| Some(Path::new(file).strip_prefix(cwd).ok()?.to_owned()));
    inside.map_or_else(|| file.to_owned(), |it| it.display().to_string())
}

/// A source's path, or else its URI.
pub fn file_of(source: &Json) -> &str {
    source["path"].as_str().unwrap_or(text(&source["name"]))
}

pub fn describe_frame(frame: &Json) -> String {
    match (text(&frame["name"]), file_of(&frame["source"])) {
        (name, "") => name.to_owned(),
        (name, file) => format!("{name} ({}:{})", short_path(file), frame["line"]),
    }
}

/// Neither a label, nor a frame that an editor would dim.
pub fn is_users(frame: &Json) -> bool {
    frame["presentationHint"].is_null()
}

impl Client {
    pub fn frames(&mut self, thread: &Json, levels: usize) -> Result<Vec<Json>> {
        Ok(items(&self.request("stackTrace", json!({ "threadId": thread, "levels": levels }))?["stackFrames"]).to_vec())
    }

    pub fn source_text(&mut self, source: &Json) -> Result<String> {
        match std::fs::read(text(&source["path"])) {
            Ok(bytes) => Ok(encoding_rs::UTF_8.decode(&bytes).0.into_owned()),
            Err(_) => {
                let arguments = json!({ "source": source, "sourceReference": source["sourceReference"].as_u64().unwrap_or(0) });
                Ok(text(&self.request("source", arguments)?["content"]).to_owned())
            }
        }
    }

    pub fn rows(&mut self, parent: &Json) -> Result<Vec<Json>> {
        Ok(items(
            &self.request(
                "variables",
                json!({ "variablesReference": parent["variablesReference"] }),
            )?["variables"],
        )
        .to_vec())
    }

    pub fn locals(&mut self, frame: &Json) -> Result<Vec<Json>> {
        let scopes = self.request("scopes", json!({ "frameId": frame["id"] }))?;
        items(&scopes["scopes"])
            .iter()
            .find(|scope| scope["presentationHint"] == "locals")
            .map_or(Ok(Vec::new()), |scope| self.rows(scope))
    }
}
