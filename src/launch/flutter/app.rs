//! An app in the hands of Flutter's tool, which also reloads, restarts and stops it.

use std::cell::OnceCell;
use std::rc::{Rc, Weak};

use serde_json::json;

use super::daemon::{Daemon, Stderr, Stdout};
use super::tool::{Arguments, invocation, is_debug_build};
use crate::dap::dart::{AppStarted, Custom, ForwardedAnswer};
use crate::error::{Result, bail, error};
use crate::launch::command::working_folder;
use crate::launch::control::{Control, Work};
use crate::launch::{Context, Process};
use crate::output::{ByLines, Output};
use crate::sources::pubspec::Pubspec;
use crate::vm::{Address, Vm};

#[derive(Default)]
pub struct App {
    daemon: OnceCell<Rc<Daemon>>,
}

struct ByTool {
    daemon: Rc<Daemon>,
    process: Rc<Process>,
    output: Weak<Output>,
    is_debugged: bool,
    is_attached: bool,
}

impl App {
    pub async fn attach(
        &self,
        context: &Context,
        address: Option<&Address>,
    ) -> Result<Option<Address>> {
        let mut arguments = Arguments::new(context, "attach");
        if let Some(address) = address {
            arguments.offer(&["--debug-uri", "--debug-url"], Some(&address.http()));
        }
        self.start(context, arguments, true).await
    }

    /// `arguments` has the command and our own flags so far.
    pub(super) async fn start(
        &self,
        context: &Context,
        mut arguments: Arguments<'_>,
        is_attached: bool,
    ) -> Result<Option<Address>> {
        let (config, cwd) = (&context.config, working_folder(context)?);
        let program = config
            .program
            .as_deref()
            .filter(|it| !it.is_empty())
            .map(|it| context.locator.absolute(it));
        if let Some(missing) = program.as_ref().filter(|program| !program.is_file()) {
            bail!(
                "Cannot launch {}: there is no such file. Correct `program`; a relative path starts at `cwd`.",
                missing.display()
            );
        }
        let project =
            Pubspec::above(program.as_ref().unwrap_or(&cwd)).map_or(cwd, |pubspec| pubspec.folder);
        context.locator.add_program(&project.join("pubspec.yaml"));
        arguments.end_of_ours();
        arguments.offer_mode()?;
        arguments.add(config.tool_args.clone());
        if let Some(program) = &program {
            arguments.offer(&["--target", "-t"], Some(&program.to_string_lossy()));
        }
        arguments.add(config.args.iter().filter(|_| !is_attached).cloned());

        let invocation = invocation(context, &project, program.unwrap_or_else(|| project.clone()))?;
        let process =
            Process::spawn(&invocation, &arguments.finish(), config, &*context.scratch()?)?;
        process.takes_its_group_along.set(true);
        let daemon =
            self.daemon.get_or_init(|| Rc::new(Daemon::new(context, process.take_stdin()))).clone();
        context.control.replace(Rc::new(ByTool {
            daemon: daemon.clone(),
            process: process.clone(),
            output: Rc::downgrade(&context.output),
            is_debugged: !config.no_debug && is_debug_build(config),
            is_attached,
        }));
        context.adopt(&process);
        if !is_attached {
            context
                .announce_launch(invocation.program.to_string_lossy().into_owned(), process.pid());
        }
        process.send_output_to(
            &context.output,
            ByLines::new(Stdout(daemon.clone())),
            ByLines::new(Stderr(daemon.clone())),
        );
        let (closing, ended) = (daemon.clone(), process.clone());
        tokio::task::spawn_local(async move {
            ended.exited().await;
            closing.close();
        });
        tokio::select! {
            address = self.address(context, &daemon) => address,
            () = process.exited() => Ok(None),
        }
    }

    /// A build takes minutes, and an attach waits for an app, so there is no limit.
    async fn address(&self, context: &Context, daemon: &Daemon) -> Result<Option<Address>> {
        daemon.started.wait().await;
        if context.config.no_debug || !is_debug_build(&context.config) {
            announce_start(context);
        }
        if daemon.app.get().is_some_and(|app| app["mode"] == "release") {
            return Ok(None);
        }
        let uri = daemon.vm_uri.wait().await;
        Address::parse(uri)
            .map(Some)
            .map_err(|cause| error!("Flutter's tool gave a bad address: {cause}"))
    }

    pub fn debugger_is_ready(&self, context: &Context) {
        if self.daemon.get().is_some()
            && !context.config.no_debug
            && is_debug_build(&context.config)
        {
            announce_start(context);
        }
    }

    /// Adds the cure to what the tool has said, if it ended before the app began.
    pub fn explain_end(&self, context: &Context) {
        let code = context.process().and_then(|process| process.exit_code());
        let Some((daemon, code)) = self.daemon.get().zip(code.filter(|&code| code != 0)) else {
            return;
        };
        let words = daemon.words.take();
        let devices: Vec<_> =
            words.lines().filter_map(|line| Some(line.split('•').nth(1)?.trim())).collect();
        context.editor.say(match code {
            _ if daemon.started.is_set() => format!("Flutter's tool ended with code {code}. Launch again to go on."),
            _ if !devices.is_empty() => format!("Choose a device: set `deviceId` to one of {}.", devices.join(", ")),
            _ if words.contains("-d all") => "A session debugs one device. Set `deviceId` to one that `flutter devices` lists.".to_owned(),
            _ if daemon.app.get().is_none() && words.to_lowercase().contains("no supported devices") => {
                "Flutter has no device. Connect one or start an emulator, and check with `flutter devices`.".to_owned()
            }
            64 => "Flutter's tool refused an option, for the reason above. Correct `toolArgs` or `args`.".to_owned(),
            _ => "Flutter could not start the app, for the reason above. Correct that, and launch again.".to_owned(),
        });
    }
}

fn announce_start(context: &Context) {
    context.editor.send(AppStarted {});
    context.editor.send(Custom(AppStarted {}));
}

impl ByTool {
    fn supports_restart(&self) -> bool {
        self.daemon.app.get().is_none_or(|app| app["supportsRestart"] != false)
    }

    /// A failure is a result with a code. The compiler's words have come on stderr.
    fn update(&self, is_full: bool) -> Work<()> {
        const MOST_ERRORS: usize = 5;
        let (daemon, output) = (self.daemon.clone(), self.output.upgrade());
        let params = json!({ "fullRestart": is_full, "pause": self.is_debugged, "reason": "manual", "debounce": true });
        Box::pin(async move {
            daemon.words.take();
            let result = daemon.request("app.restart", params).await?;
            if result["code"].as_i64().unwrap_or_default() == 0 {
                return Ok(());
            }
            if let Some(output) = output {
                output.flush().await;
            }
            let words = daemon.words.take();
            let errors: Vec<_> =
                words.lines().filter(|line| line.contains(": Error: ")).take(MOST_ERRORS).collect();
            let reason = Some(errors.join("\n")).filter(|it| !it.is_empty());
            bail!(
                "The {} failed, and the app goes on with its old code.\n{}",
                if is_full { "restart" } else { "reload" },
                reason.as_deref().or(result["message"].as_str()).unwrap_or_default()
            )
        })
    }
}

impl Control for ByTool {
    fn reload_by_tool(&self) -> Option<Work<()>> {
        Some(match self.supports_restart() {
            true => self.update(false),
            false => Box::pin(async {
                bail!("This build cannot be hot reloaded. Use `flutterMode` debug, or restart it.")
            }),
        })
    }

    fn restart(&self, _: Option<&Vm>) -> Option<Work<()>> {
        self.supports_restart().then(|| self.update(true))
    }

    /// The app may be on a phone, where no signal reaches it.
    fn part(&self, keeps_program: bool) -> Option<Work<()>> {
        let daemon = Some(self.daemon.clone()).filter(|daemon| daemon.started.is_set())?;
        self.process.takes_its_group_along.set(!keeps_program || self.is_attached);
        let method = if keeps_program { "app.detach" } else { "app.stop" };
        Some(Box::pin(async move { daemon.request(method, json!({})).await.map(drop) }))
    }

    fn devtools(&self) -> Option<String> {
        self.daemon.devtools_uri.borrow().clone()
    }

    fn answer(&self, answer: ForwardedAnswer) -> Result<()> {
        self.daemon.write(json!(answer))
    }
}
