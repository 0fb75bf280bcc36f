//! Commands about the VM and its isolates.

use std::time::Duration;

use futures_util::future::join_all;

use super::table::{Table, facts};
use super::{Answer, Call, switch};
use crate::error::Result;
use crate::insight::units;
use crate::isolates::Thread;
use crate::vm::rpc;

pub async fn about(call: Call) -> Result<Answer> {
    let vm = call.host.target()?.vm;
    let (info, (major, minor)) = (vm.info().await?, vm.protocol());
    let uptime =
        units::duration(units::now_micros().saturating_sub(info.start_time.saturating_mul(1000)));
    Ok(facts([
        ("Name", info.name.as_str()),
        ("Dart", &info.version),
        ("Protocol", &format!("{major}.{minor}")),
        ("Process", &info.pid().map_or("none".to_owned(), |pid| pid.to_string())),
        ("Uptime", &uptime),
        ("Isolates", &info.isolates.len().to_string()),
    ])
    .into())
}

pub async fn isolates(call: Call) -> Result<Answer> {
    let threads = call.host.target()?.threads.all();
    let rows = join_all(threads.iter().map(|thread| isolate_row(thread))).await;
    Ok(Table::new([">Thread", "Name", "State", ">Group heap", ">Ports", ">Messages"], rows)
        .to_string()
        .into())
}

async fn isolate_row(thread: &Thread) -> [String; 6] {
    const PATIENCE: Duration = Duration::from_secs(1);
    let isolate = &thread.program.isolate;
    let asked = async {
        tokio::join!(isolate.info(), isolate.call(rpc::GetMemoryUsage {}), isolate.stack(Some(1)))
    };
    let [state, heap, ports, messages] = match tokio::time::timeout(PATIENCE, asked).await {
        Err(_) => [Some("blocked in a system call".to_owned()), None, None, None],
        Ok((info, memory, stack)) => [
            Some(
                if isolate.is_stuck() {
                    "busy evaluating"
                } else if thread.stop().is_some() {
                    "stopped"
                } else {
                    "running"
                }
                .to_owned(),
            ),
            memory.ok().map(|memory| units::bytes(memory.heap_usage)),
            info.ok().map(|info| info.live_ports.to_string()),
            stack.ok().map(|stack| stack.messages.len().to_string()),
        ],
    }
    .map(|cell| cell.unwrap_or_else(|| "-".to_owned()));
    [thread.id.to_string(), thread.name.borrow().clone(), state, heap, ports, messages]
}

pub async fn flags(call: Call) -> Result<Answer> {
    let filter = call.argument().trim_start_matches('-').replace('-', "_").to_lowercase();
    let mut flags = call.host.target()?.vm.call(rpc::GetFlagList {}).await?.flags;
    flags
        .retain(|flag| if filter.is_empty() { flag.modified } else { flag.name.contains(&filter) });
    if flags.is_empty() {
        return Ok("No flag matches.".into());
    }
    let rows = flags.into_iter().map(|flag| [flag.name, flag.value_as_string, flag.comment]);
    Ok(Table::new(["Flag", "Value", "Meaning"], rows).to_string().into())
}

pub async fn name(call: Call) -> Result<Answer> {
    let name = call.required_argument()?;
    if let ("vm", name) = call.subcommand()
        && !name.is_empty()
    {
        // The VM's own event announces it.
        call.host.target()?.vm.command(rpc::SetVmName { name }).await?;
        return Ok("".into());
    }
    call.scope().await?.stop.program.isolate.command(rpc::SetName { name }).await?;
    Ok(format!("The isolate is now named {name}.").into())
}

pub async fn events(call: Call) -> Result<Answer> {
    let (name, state) = call.subcommand();
    let stream = ["GC", "Timeline", "Extension"]
        .into_iter()
        .find(|stream| stream.eq_ignore_ascii_case(name));
    let (stream, on) = stream.zip(switch(state)).ok_or_else(|| call.misuse())?;
    let target = call.host.target()?;
    target.insight.streams.switch(&target.vm, stream, on).await?;
    Ok(format!("{stream} events are {}.", if on { "on" } else { "off" }).into())
}
