//! What the editor said of itself in `initialize`.

use serde::Deserialize;

#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Conventions {
    lines_start_at1: bool,
    columns_start_at1: bool,
    path_format: PathFormat,
    #[serde(rename = "clientID", deserialize_with = "client")]
    pub client: Client,
    pub supports_progress_reporting: bool,
    pub supports_invalidated_event: bool,
    pub supports_run_in_terminal_request: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum PathFormat {
    Uri,
    #[serde(other)]
    Path,
}

impl Default for Conventions {
    fn default() -> Self {
        Conventions {
            lines_start_at1: true,
            columns_start_at1: true,
            path_format: PathFormat::Path,
            client: Client::Other,
            supports_progress_reporting: false,
            supports_invalidated_event: false,
            supports_run_in_terminal_request: false,
        }
    }
}

/// Inside the adapter, lines and columns count from 1.
impl Conventions {
    pub fn wants_uris(&self) -> bool {
        self.path_format == PathFormat::Uri
    }

    /// nvim-dap would count it in bytes and from 0, whatever it has said. Without one it finds the
    /// word's start by itself.
    pub fn completion_start(&self, column: u32) -> Option<u32> {
        match self.client {
            Client::Neovim => None,
            Client::Zed => Some(column.saturating_sub(1)),
            _ => Some(self.column_out(column)),
        }
    }

    /// Zed counts it from 0, whatever it has said.
    pub fn completion_column(&self, column: u32) -> u32 {
        if self.client == Client::Zed { column.saturating_add(1) } else { self.column_in(column) }
    }

    pub fn line_in(&self, line: u32) -> u32 {
        line.saturating_add(u32::from(!self.lines_start_at1))
    }

    pub fn line_out(&self, line: u32) -> u32 {
        line.saturating_sub(u32::from(!self.lines_start_at1))
    }

    pub fn column_in(&self, column: u32) -> u32 {
        column.saturating_add(u32::from(!self.columns_start_at1))
    }

    pub fn column_out(&self, column: u32) -> u32 {
        column.saturating_sub(u32::from(!self.columns_start_at1))
    }
}

/// The editors with a habit that none of their capabilities tells of.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Client {
    Helix,
    Neovim,
    Zed,
    Other,
}

fn client<'de, D: serde::Deserializer<'de>>(client_id: D) -> Result<Client, D::Error> {
    Ok(match serde_json::Value::deserialize(client_id)?.as_str() {
        Some("hx" | "helix") => Client::Helix,
        Some("neovim") => Client::Neovim,
        Some("zed") => Client::Zed,
        _ => Client::Other,
    })
}
