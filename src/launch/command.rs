//! From launch arguments to a command line.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::context::Context;
use super::control::Precompiled;
use super::environment::{Environment, environment};
use super::{packages, sdk};
use crate::config::Config;
use crate::error::{Result, bail};
use crate::os::Os;

use crate::sources::{PackageConfig, paths};

#[derive(Clone)]
pub struct Invocation {
    pub tool: PathBuf,
    pub program: PathBuf,
    pub cwd: PathBuf,
    pub environment: Environment,
    /// Only `dart run` runs build hooks, without which native assets are missing or stale.
    pub runs_hooks: bool,
    /// The program, if it is compiled already.
    pub kernel: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Route {
    /// Without DDS, which would add a fifth to the launch.
    Direct,
    /// As `Direct`, with the address read from the VM's banner.
    Announced,
    /// As `dart` does by default, with DDS in front of the VM.
    Ordinary,
}

pub const NO_TOOLS: &str = "--disable-dart-dev";
pub const NO_DDS: &str = "--no-dds";

impl Route {
    pub fn of(config: &Config) -> Route {
        if config.wants_dds() || config.no_debug { Route::Ordinary } else { Route::Direct }
    }

    /// Whether this is a `dart` complaining of the flags of the direct route.
    pub fn is_refusal(stderr: &str) -> bool {
        let stderr = stderr.replace('_', "-");
        stderr.contains("disable-dart-dev") || (stderr.contains("dds") && stderr.contains("flag"))
    }
}

impl Invocation {
    /// Also tells the locator where the SDK is.
    fn resolve(context: &Context) -> Result<Invocation> {
        let (config, locator) = (&context.config, &context.locator);
        let Some(program) = config.program.as_deref().filter(|program| !program.is_empty()) else {
            bail!(
                "`program` is missing. Set it to the Dart file that has `main`, such as \"bin/main.dart\"."
            );
        };
        let cwd = working_folder(context)?;
        let program = locator.absolute(program);
        if !program.is_file() {
            bail!(
                "Cannot launch {}: there is no such file. Correct `program`; a relative path starts at `cwd`.",
                program.display()
            );
        }
        let tool = sdk::find_tool(config, &cwd)?;
        locator.use_sdk(sdk::folder_of(&tool));
        Invocation::of(context, tool, program, cwd)
    }

    /// As `resolve`, with its packages resolved, and compiled where that saves time.
    pub async fn prepare(context: &Context) -> Result<Invocation> {
        let mut invocation = Invocation::resolve(context)?;
        super::child::check_port(context)?;
        packages::resolve(context, &invocation).await?;
        if is_compiled(&invocation.program) {
            context.control.replace(Rc::new(Precompiled));
        }
        let has_hooks = |start: &Path| PackageConfig::above(start).is_some_and(|it| it.has_hooks());
        invocation.runs_hooks = has_hooks(&invocation.cwd);
        if !invocation.runs_hooks && has_hooks(&invocation.program) {
            context.editor.say(
                "The program's package has build hooks, but Dart runs them only from inside it. \
                 Set `cwd` to the package's folder.",
            );
        }
        Ok(Invocation {
            kernel: context.compiler.compile(context, &context.config, &invocation).await,
            ..invocation
        })
    }

    pub fn of(
        context: &Context,
        tool: PathBuf,
        program: PathBuf,
        cwd: PathBuf,
    ) -> Result<Invocation> {
        Ok(Invocation {
            tool,
            program,
            cwd,
            runs_hooks: false,
            kernel: None,
            environment: environment(context)?,
        })
    }

    pub fn set_environment(&self, command: &mut tokio::process::Command) {
        for (name, value) in &self.environment {
            match value {
                Some(value) => command.env(name, value),
                None => command.env_remove(name),
            };
        }
    }

    pub fn arguments(&self, context: &Context, route: Route) -> Result<Vec<String>> {
        let config = &context.config;
        let has_own_command =
            config.tool_args.iter().chain(&config.vm_additional_args).any(|arg| arg == "run");
        let direct: &[_] = match route {
            Route::Ordinary => &[],
            Route::Direct if self.runs_hooks || has_own_command => &[NO_DDS],
            Route::Direct | Route::Announced => &[NO_TOOLS, NO_DDS],
        };
        // Each slot stands for one argument of the official adapter's, since those are what
        // `customToolReplacesArgs` counts.
        let mut slots: Vec<_> =
            config.vm_additional_args.iter().map(|arg| vec![arg.clone()]).collect();
        slots.push(direct.iter().map(|flag| flag.to_string()).collect());
        if !config.no_debug {
            let [service, silence, info_file, pause] = service_flags(context, &self.tool)?;
            slots.push(service);
            slots.extend([silence, info_file].into_iter().filter(|_| route != Route::Announced));
            slots.extend((!config.has_vm_flag("--pause-isolates-on-exit")).then(Vec::new));
            slots.push(pause);
        }
        let replaced = config.custom_tool.as_ref().map_or(0, |_| config.custom_tool_replaces_args);
        let mut arguments: Vec<_> = slots.into_iter().skip(replaced).flatten().collect();
        arguments.extend(config.enable_asserts.then(|| "--enable-asserts".to_owned()));
        arguments.extend(config.tool_args.iter().cloned());
        let is_run = self.runs_hooks && !has_own_command && replaced == 0;
        arguments.extend(is_run.then(|| "run".to_owned()));
        // `dart` reads the first three as it would in a URI, and `dart run` takes `@` for a version.
        let program = self.kernel.as_ref().unwrap_or(&self.program).to_string_lossy();
        arguments.push(
            match program.contains(['#', '?', '%']) || (is_run && program.contains('@')) {
                true => paths::to_uri(Os::HOST, &program).replace('@', "%40"),
                false => program.into_owned(),
            },
        );
        arguments.extend(config.args.iter().cloned());
        Ok(arguments)
    }
}

/// A kernel file or a snapshot, whatever its name is. Each begins with bytes that are no UTF-8.
fn is_compiled(program: &Path) -> bool {
    let mut start = [0; 2];
    let is_read = File::open(program).and_then(|mut file| file.read_exact(&mut start)).is_ok();
    is_read && matches!(start, [0x90, 0xAB] | [0xDC, 0xDC])
}

pub fn working_folder(context: &Context) -> Result<PathBuf> {
    let cwd = context.locator.cwd();
    if !cwd.is_dir() {
        bail!("Cannot start in {}: there is no such folder. Correct `cwd`.", cwd.display());
    }
    Ok(cwd)
}

/// The flags that open the VM's service, silence it, say where it is, and hold each isolate.
pub fn service_flags(context: &Context, tool: &Path) -> Result<[Vec<String>; 4]> {
    let host = if context.flags.ipv6 { "/::1" } else { "" };
    let info_file = paths::to_uri(Os::HOST, &context.scratch()?.info_file().to_string_lossy());
    let pause =
        [vec!["--pause-isolates-on-start".to_owned()], code_flags(&context.config, tool)].concat();
    Ok([
        vec![format!("--enable-vm-service={}{host}", context.config.vm_service_port)],
        vec!["-DSILENT_VM_SERVICE=true".to_owned(), "-DSILENT_OBSERVATORY=true".to_owned()],
        vec![format!("--write-service-info={info_file}")],
        pause,
    ])
}

/// The flags by which the VM compiles code that the debugger can see all of.
pub fn code_flags(config: &Config, tool: &Path) -> Vec<String> {
    // Optimized code would otherwise drop each local after its last use.
    let keeps_locals = config.custom_tool.is_none()
        && !config.has_vm_flag("--prune-dead-locals")
        && sdk::has_vm_flag(tool, "prune_dead_locals");
    // Up to Dart 3.4, lines that run after a hot loop would be reported as missed.
    let flags =
        [(keeps_locals, "--no-prune-dead-locals"), (config.coverage.is_some(), "--no-use-osr")];
    flags.into_iter().filter(|(is_wanted, _)| *is_wanted).map(|(_, flag)| flag.to_owned()).collect()
}
