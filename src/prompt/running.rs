//! The commands that set the program going.

use serde_json::json;

use super::{Life, Prompt};
use crate::client::{Breakpoint, Place, Result, text};

pub(super) fn count(typed: &str, usual: usize) -> Result<usize> {
    if typed.is_empty() {
        Ok(usual)
    } else {
        typed.parse().map_err(|_| format!("`{typed}` is not a number."))
    }
}

impl Prompt {
    pub(super) fn start(&mut self) -> Result<()> {
        self.client.request("configurationDone", json!({}))?;
        self.life = Life::Started;
        // Its answer waits until each isolate is known, and any that is paused has said so.
        self.send_filters()
    }

    fn require_program(&self) -> Result<()> {
        match self.life {
            Life::Ended if self.is_attached => Err("The program has ended.".to_owned()),
            Life::Ended => Err("The program has ended. `restart` runs it again.".to_owned()),
            _ => Ok(()),
        }
    }

    pub(super) fn resume(&mut self) -> Result<()> {
        self.require_program()?;
        if self.life == Life::Held {
            self.send_filters()?;
            self.client.request("configurationDone", json!({}))?;
            self.life = Life::Started;
        }
        for thread in std::mem::take(&mut self.stopped) {
            self.client.request("continue", json!({ "threadId": thread }))?;
        }
        self.frames.clear();
        self.wait().map(drop)
    }

    pub(super) fn step(&mut self, request: &str, times: &str) -> Result<()> {
        let times = count(times, 1)?;
        if self.life == Life::Held && ["next", "stepIn"].contains(&request) {
            return self.until("main");
        }
        for _ in 0..times {
            self.require_stop()?;
            self.client.request(request, json!({ "threadId": self.thread }))?;
            self.forget_stop(self.thread);
            if self.wait()?.as_deref() != Some("step") {
                break;
            }
        }
        Ok(())
    }

    pub(super) fn require_stop(&self) -> Result<()> {
        self.require_program()?;
        match self.life {
            Life::Held => Err("The program has not started. `next` runs it to `main`, and `continue` to a breakpoint.".to_owned()),
            _ if !self.stopped.contains(&self.thread) => Err("The program is running. `pause` stops it.".to_owned()),
            _ => Ok(()),
        }
    }

    pub(super) fn until(&mut self, typed: &str) -> Result<()> {
        self.require_program()?;
        let breakpoint = self.resolved(Breakpoint::parse(typed)?)?;
        // A suite's isolate may be yet to come.
        let is_entry =
            self.life == Life::Held && breakpoint.place == Place::Function("main".to_owned());
        let problem =
            self.breakpoints.add(breakpoint, false, &mut self.client)?.problem().map(str::to_owned);
        let outcome = problem.filter(|_| !is_entry).map_or_else(|| self.resume(), Err);
        self.breakpoints.remove(|number| number == 0, &mut self.client).and(outcome)
    }

    pub(super) fn ask_to_pause(&mut self) -> Result<()> {
        let running: Vec<_> = self
            .threads()?
            .iter()
            .filter_map(|it| it["id"].as_u64())
            .filter(|id| !self.stopped.contains(id))
            .collect();
        let thread = running
            .iter()
            .find(|&&id| id == self.thread)
            .or(running.first())
            .ok_or("No isolate is running.")?;
        self.client.request("pause", json!({ "threadId": thread })).map(drop)
    }

    pub(super) fn pause(&mut self) -> Result<()> {
        if self.life != Life::Started {
            return self.require_stop();
        }
        if self.unshown.is_empty() {
            self.ask_to_pause()?;
        }
        self.wait().map(drop)
    }

    pub(super) fn restart(&mut self) -> Result<()> {
        self.restart_by("restart", json!({}))
    }

    fn restart_by(&mut self, request: &str, arguments: serde_json::Value) -> Result<()> {
        if self.life == Life::Held {
            return self.resume();
        }
        self.client.request(request, arguments)?;
        (self.stopped, self.frames, self.life, self.exit_code) =
            (Default::default(), Vec::new(), Life::Started, None);
        if self.is_attached { Ok(()) } else { self.wait().map(drop) }
    }

    pub(super) fn console_command(&mut self, line: &str) -> Result<()> {
        let name = crate::console::split(line).0;
        let arguments =
            json!({ "expression": line, "context": "repl", "frameId": self.frame_id() });
        if name == "restart" {
            return self.restart_by("evaluate", arguments);
        }
        let (answer, was_stopped) =
            (self.client.request("evaluate", arguments)?, self.stopped.contains(&self.thread));
        self.show_arrived();
        self.show_value(&answer, usize::from(name == "instances"), false)?;
        let words = text(&answer["result"]);
        let leads_to_stop = (name == "trace" && was_stopped)
            || words.starts_with("Stepping into ")
            || words.starts_with("Pausing ");
        if leads_to_stop {
            self.wait()?;
        } else if name == "reload" && was_stopped {
            self.select_thread(self.thread)?;
        }
        Ok(())
    }
}
