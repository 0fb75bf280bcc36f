//! The requests with which Dart's editors reach past DAP: to the VM, and to the settings.

use std::rc::Rc;

use serde_json::json;
use serde_json::value::{RawValue, to_raw_value};

use crate::console::Host;
use crate::dap::dart::{DebugOptions, ForwardedAnswer, ServiceCall, Switch};
use crate::dap::events::Invalidated;
use crate::dap::requests::Nothing;
use crate::error::{Error, Result};
use crate::launch::RELOAD;
use crate::session::Session;
use crate::vm::rpc;

pub async fn call(
    session: &Rc<Session>,
    ServiceCall { method, params }: ServiceCall,
) -> Result<Box<RawValue>> {
    let (run, debuggee) = (session.run()?, session.debuggee()?);
    // The VM would try to compile what it did not compile before, and hang.
    if method == RELOAD && run.context.control().compiles() {
        let report = match run.reload().await {
            Ok(_) => json!({ "type": "ReloadReport", "success": true }),
            Err(error) => {
                json!({ "type": "ReloadReport", "success": false, "notices": [{ "message": error.to_string() }] })
            }
        };
        return to_raw_value(&report).map_err(|cause| Error::Bug(cause.to_string()));
    }
    let result = debuggee.vm.call_verbatim(rpc::Verbatim { method, params }).await?;
    // The call may have changed anything.
    debuggee.threads.forget_values();
    Ok(result)
}

pub async fn hot_reload(session: &Rc<Session>, _: Nothing) -> Result<()> {
    session.editor.say(session.run()?.reload().await?);
    Ok(())
}

pub fn answer_tool(session: &Rc<Session>, answer: ForwardedAnswer) -> Result<()> {
    session.run()?.context.control().answer(answer)
}

pub fn update_debug_options(session: &Rc<Session>, options: DebugOptions) -> Result<()> {
    let mut settings = session.settings.get();
    settings.debug_sdk = options.debug_sdk_libraries.unwrap_or(settings.debug_sdk);
    settings.debug_packages =
        options.debug_external_package_libraries.unwrap_or(settings.debug_packages);
    session.settings.set(settings);
    session.apply_settings();
    Ok(())
}

pub fn update_traffic_log(session: &Rc<Session>, Switch { enabled }: Switch) -> Result<()> {
    session.run()?.send_traffic(enabled);
    Ok(())
}

pub fn invalidate_areas(session: &Rc<Session>, areas: Invalidated) -> Result<()> {
    session.editor.send(areas);
    Ok(())
}
