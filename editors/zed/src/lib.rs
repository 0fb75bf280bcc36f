//! Tells Zed how to start dart-dap.

use zed_extension_api::serde_json::{self, Value, json};
use zed_extension_api::{
    self as zed, DebugAdapterBinary, DebugConfig, DebugRequest, DebugScenario, DebugTaskDefinition,
    Result, StartDebuggingRequestArguments, StartDebuggingRequestArgumentsRequest as Request,
    Worktree,
};

struct DartDap;

fn request_of(config: &Value) -> Result<Request> {
    match config["request"].as_str() {
        Some("launch") => Ok(Request::Launch),
        Some("attach") => Ok(Request::Attach),
        _ => Err("Set `request` to \"launch\" or \"attach\" in .zed/debug.json.".to_owned()),
    }
}

impl zed::Extension for DartDap {
    fn new() -> Self {
        DartDap
    }

    fn get_dap_binary(
        &mut self,
        _adapter: String,
        task: DebugTaskDefinition,
        chosen_binary: Option<String>,
        worktree: &Worktree,
    ) -> Result<DebugAdapterBinary> {
        let command = chosen_binary.or_else(|| worktree.which("dart-dap")).ok_or(
            "Cannot find dart-dap on PATH. Install it, or set `dap.dart-dap.binary` in Zed's settings.",
        )?;
        let config = serde_json::from_str(&task.config).map_err(|cause| cause.to_string())?;
        Ok(DebugAdapterBinary {
            command: Some(command),
            arguments: Vec::new(),
            // Zed's own PATH may lack `dart`.
            envs: worktree.shell_env(),
            cwd: Some(worktree.root_path()),
            connection: None,
            request_args: StartDebuggingRequestArguments {
                request: request_of(&config)?,
                configuration: task.config,
            },
        })
    }

    fn dap_request_kind(&mut self, _adapter: String, config: Value) -> Result<Request> {
        request_of(&config)
    }

    fn dap_config_to_scenario(&mut self, given: DebugConfig) -> Result<DebugScenario> {
        let DebugRequest::Launch(launch) = given.request else {
            return Err(
                "Dart attaches by `vmServiceUri`, and not by process. Set it in .zed/debug.json."
                    .to_owned(),
            );
        };
        let config = json!({
            "request": "launch",
            "program": launch.program,
            "cwd": launch.cwd,
            "args": launch.args,
            "env": Value::from_iter(launch.envs),
            "stopOnEntry": given.stop_on_entry.unwrap_or_default(),
            "enableAsserts": true,
        });
        Ok(DebugScenario {
            label: given.label,
            adapter: given.adapter,
            build: None,
            config: config.to_string(),
            tcp_connection: None,
        })
    }
}

zed::register_extension!(DartDap);
