//! The arguments of `launch` and `attach`, and the settings that can change in a session.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::rc::Rc;
use std::time::Duration;

use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value as Json;

/// One type serves both requests: editors add keys of their own, so unknown keys are no error.
#[derive(Debug, Default, Clone, Deserialize, Serialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Config {
    pub name: Option<String>,
    pub program: Option<String>,
    #[serde(deserialize_with = "words")]
    pub args: Vec<String>,
    pub cwd: Option<String>,
    /// `null` removes an inherited variable.
    pub env: BTreeMap<String, Option<String>>,
    pub env_file: Option<String>,
    pub enable_asserts: bool,
    pub no_debug: bool,
    pub stop_on_entry: bool,
    pub dart_sdk_path: Option<PathBuf>,
    pub vm_additional_args: Vec<String>,
    pub tool_args: Vec<String>,
    pub custom_tool: Option<String>,
    pub custom_tool_replaces_args: usize,
    pub vm_service_port: u16,
    pub console: Console,
    pub dds: bool,
    pub incremental_compiler: Option<bool>,

    pub flutter: Option<bool>,
    pub flutter_sdk_path: Option<PathBuf>,
    pub device_id: Option<String>,
    pub flutter_mode: Option<String>,

    pub test: Option<bool>,
    /// The Dart extension's word for what it launches.
    pub debugger_type: Json,
    pub keep_test_timeouts: bool,
    pub print_test_events: bool,
    pub rerun_on_save: bool,

    pub vm_service_uri: Option<String>,
    pub vm_service_info_file: Option<String>,
    pub detach_on_terminate: bool,
    pub local_root: Option<String>,
    pub remote_root: Option<String>,
    pub path_mappings: Vec<PathMapping>,

    pub vm_start_timeout_ms: Option<u32>,
    pub additional_project_paths: Vec<String>,
    pub debug_sdk_libraries: bool,
    pub debug_external_package_libraries: bool,
    pub show_getters_in_debug_views: bool,
    pub evaluate_getters_in_debug_views: bool,
    pub evaluate_to_string_in_debug_views: bool,
    pub stop_all_isolates: bool,
    pub recorded_stops: Option<usize>,
    pub evaluation_timeout_ms: Option<u32>,
    pub allow_ansi_color_output: bool,
    pub send_logs_to_client: bool,
    pub send_custom_progress_events: bool,
    pub hot_reload_on_save: bool,
    pub io_profiling: bool,
    pub coverage: Option<String>,
}

#[derive(Debug, Clone, Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct PathMapping {
    pub local_root: String,
    pub remote_root: String,
}

#[derive(Debug, Default, Clone, Copy, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum Console {
    #[default]
    #[serde(rename = "debugConsole", alias = "internalConsole")]
    Internal,
    #[serde(alias = "integratedTerminal")]
    Terminal,
    ExternalTerminal,
}

impl Config {
    pub fn wants_tests(&self, flags: Flags) -> bool {
        self.test.unwrap_or(flags.test || matches!(self.debugger_number(), Some(1 | 3)))
    }

    /// `None` leaves it to the project.
    pub fn wants_flutter(&self) -> Option<bool> {
        self.flutter.or(self.debugger_number().map(|number| matches!(number, 2 | 3)))
    }

    /// The Dart extension's DevTools connects to whatever address it was told at the start.
    pub fn wants_dds(&self) -> bool {
        self.dds || self.is_dart_extensions_program()
    }

    /// Whether the Dart extension has launched it, as a plain Dart program.
    pub fn is_dart_extensions_program(&self) -> bool {
        self.debugger_number() == Some(0)
    }

    fn debugger_number(&self) -> Option<u64> {
        let names = ["dart", "darttest", "flutter", "fluttertest"];
        let name = self
            .debugger_type
            .as_str()
            .map(|name| name.to_lowercase().replace(['_', '-', ' '], ""));
        let by_name = name.and_then(|name| names.iter().position(|known| *known == name));
        self.debugger_type.as_u64().or(by_name.map(|number| number as u64))
    }

    /// Whether the user gave the VM this flag, which it accepts with dashes or underscores.
    pub fn has_vm_flag(&self, flag: &str) -> bool {
        self.tool_args.iter().chain(&self.vm_additional_args).any(|arg| {
            let arg = arg.replace('_', "-");
            arg.strip_suffix("=true").unwrap_or(&arg) == flag
        })
    }

    /// `None` means no limit, which the user asks for with 0.
    pub fn vm_start_timeout(&self, by_default: Option<Duration>) -> Option<Duration> {
        let given = |millis: u32| (millis > 0).then(|| Duration::from_millis(millis.into()));
        self.vm_start_timeout_ms.map_or(by_default, given)
    }

    pub fn settings(&self) -> Settings {
        Settings {
            debug_sdk: self.debug_sdk_libraries,
            debug_packages: self.debug_external_package_libraries,
            show_getters: self.show_getters_in_debug_views,
            evaluate_getters: self.evaluate_getters_in_debug_views,
            evaluate_to_string: self.evaluate_to_string_in_debug_views,
            stop_all_isolates: self.stop_all_isolates,
            evaluation_timeout_ms: self.evaluation_timeout_ms.unwrap_or(10_000),
        }
    }
}

/// What the command line says about each launch of a session.
#[derive(Default, Clone, Copy, clap::Args)]
pub struct Flags {
    /// Run tests, and not a program
    #[arg(long, overrides_with = "no_test")]
    pub test: bool,
    #[arg(long, hide = true)]
    no_test: bool,
    /// Have the VM's service listen on ::1
    #[arg(long, overrides_with = "no_ipv6")]
    pub ipv6: bool,
    /// Start Flutter without DDS
    #[arg(long, overrides_with = "dds")]
    pub no_dds: bool,
    #[arg(long, hide = true)]
    dds: bool,
    #[arg(long, hide = true)]
    no_ipv6: bool,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Settings {
    pub debug_sdk: bool,
    pub debug_packages: bool,
    pub show_getters: bool,
    pub evaluate_getters: bool,
    pub evaluate_to_string: bool,
    pub stop_all_isolates: bool,
    /// 0 means no limit.
    pub evaluation_timeout_ms: u32,
}

pub type LiveSettings = Rc<Cell<Settings>>;

impl Settings {
    pub fn evaluation_timeout(&self) -> Option<Duration> {
        (self.evaluation_timeout_ms > 0)
            .then(|| Duration::from_millis(self.evaluation_timeout_ms.into()))
    }
}

/// Helix sends an argument that is all digits as a number.
fn words<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<String>, D::Error> {
    let word = |value| match value {
        Json::String(word) => Ok(word),
        Json::Number(number) => Ok(number.to_string()),
        other => Err(serde::de::Error::custom(format!("{other} is not a string"))),
    };
    Vec::deserialize(deserializer)?.into_iter().map(word).collect()
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use serde_json::json;

    use super::*;

    fn read(path: &str) -> String {
        std::fs::read_to_string(std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join(path))
            .unwrap()
    }

    #[test]
    fn the_types_the_vs_code_schema_and_the_manual_are_in_step() {
        let extension: Json = serde_json::from_str(&read("editors/vscode/package.json")).unwrap();
        assert_eq!(extension["version"], env!("CARGO_PKG_VERSION"));
        let requests = extension["contributes"]["debuggers"][0]["configurationAttributes"]
            .as_object()
            .unwrap();
        let (manual, defaults) = (read("docs/configuration.md"), json!(Config::default()));
        // VS Code defines `name` itself.
        let mut in_schema = BTreeSet::from(["name"]);
        for (name, schema) in
            requests.values().flat_map(|request| request["properties"].as_object().unwrap())
        {
            in_schema.insert(name);
            let row =
                manual.lines().find(|row| row.starts_with(&format!("| `{name}` |"))).expect(name);
            assert!(row.contains(schema["description"].as_str().unwrap()), "{name}");
            if !defaults[name].is_null() {
                assert_eq!(schema["default"], defaults[name], "{name}");
            }
            let sample = json!({ "string": "text", "boolean": true, "integer": 1, "array": ["text"], "object": { "A": "text" } });
            let samples = schema["enum"]
                .as_array()
                .or(schema["examples"].as_array())
                .cloned()
                .unwrap_or(vec![sample[schema["type"].as_str().unwrap()].clone()]);
            for sample in samples {
                serde_json::from_value::<Config>(json!({ name: sample })).expect(name);
            }
        }
        assert_eq!(in_schema, defaults.as_object().unwrap().keys().map(String::as_str).collect());
    }
}
