//! The requests and events that dart-dap adds, for its own VS Code extension.

use serde::{Deserialize, Serialize};

use super::events::events;
use super::requests::requests;

requests! {
    "dart-dap.hoverRange" GetHoverRange(SourcePosition) -> HoverRange;
    "dart-dap.inlineValues" GetInlineValues(SourceInFrame) -> InlineValueList;
}

events! {
    "dart-dap.canReload" CanReload,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct CanReload {
    pub can_reload: bool,
}

#[derive(Deserialize)]
pub struct SourcePosition {
    pub source: dapts::Source,
    pub line: u32,
    pub column: u32,
}

#[derive(Serialize)]
pub struct HoverRange {
    /// Where it starts and ends on the line. `None` if there is nothing to show.
    pub columns: Option<[u32; 2]>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct SourceInFrame {
    pub source: dapts::Source,
    pub frame_id: u64,
}

#[derive(Serialize)]
pub struct InlineValueList {
    pub values: Vec<InlineValue>,
}

#[derive(Serialize)]
pub struct InlineValue {
    pub line: u32,
    pub text: String,
}
