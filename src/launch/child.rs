//! Running a VM as a child of the adapter, up to the moment when its service answers.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, TcpListener};
use std::rc::Rc;

use super::command::Invocation;
use super::context::Context;
use super::process::Process;
use super::service_info::await_launched_vm;
use super::start_up::{StartUp, Stderr};
use crate::error::{Result, bail, error};
use crate::output::{Channel, Sink};
use crate::vm::Address;

/// `None` if it runs without debugging, or ends before it has a service.
pub async fn start(
    context: &Context,
    invocation: &Invocation,
    arguments: &[String],
    stdout: impl Sink + 'static,
    start_up: &Rc<StartUp>,
    address: impl Future<Output = Result<Address>>,
) -> Result<Option<Address>> {
    check_port(context)?;
    let process = Process::spawn(invocation, arguments, &context.config, &*context.scratch()?)?;
    context.adopt(&process);
    context.announce_launch(invocation.program.to_string_lossy().into_owned(), process.pid());
    if invocation.runs_hooks {
        context.editor.say("Running build hooks.");
    }
    let stderr = Stderr {
        runs_hooks: invocation.runs_hooks,
        runs_kernel: invocation.kernel.is_some(),
        start_up: start_up.clone(),
        writer: context.output.writer(Channel::Stderr),
    };
    process.send_output_to(&context.output, stdout, stderr);
    if context.config.no_debug {
        return Ok(None);
    }
    let outcome = tokio::select! {
        biased;
        address = await_launched_vm(context, invocation, false, address) => address.map(Some),
        () = process.exited() => Ok(None),
        () = service_failure(start_up) => Err(error!(
            "The VM could not open its service, so the program was stopped. {PORT_CURE}"
        )),
    };
    context.output.flush().await;
    outcome
}

/// From Dart 3.14 on, a VM whose DDS has failed says so, and then gives its own address.
async fn service_failure(start_up: &StartUp) {
    start_up.service_failed.wait().await;
    tokio::time::sleep(std::time::Duration::from_secs(1)).await;
}

const PORT_CURE: &str = "Choose another `vmServicePort`, or remove it to take a free one.";

/// A VM that cannot have its port waits at its start for ever, and a silenced one says nothing.
pub fn check_port(context: &Context) -> Result<()> {
    let config = &context.config;
    let port_in = |arg: &String| {
        let (flag, address) = arg.split_once(['=', ':'])?;
        ["--enable-vm-service", "--observe"]
            .contains(&flag.replace('_', "-").as_str())
            .then_some(())?;
        address.split('/').next()?.parse().ok()
    };
    let port: u16 =
        config.tool_args.iter().rev().find_map(port_in).unwrap_or(config.vm_service_port);
    if port == 0 || config.no_debug || config.has_vm_flag("--enable-service-port-fallback") {
        return Ok(());
    }
    let host: IpAddr =
        if context.flags.ipv6 { Ipv6Addr::LOCALHOST.into() } else { Ipv4Addr::LOCALHOST.into() };
    if let Err(cause) = TcpListener::bind((host, port)) {
        bail!("The VM cannot listen on port {port}: {cause}. {PORT_CURE}");
    }
    Ok(())
}
