//! Whether a launch or an attach is one of Flutter's.

use std::path::Path;

use super::tool::find_root;
use crate::config::Config;
use crate::launch::Context;
use crate::launch::control::RELOAD;
use crate::sources::Locator;
use crate::sources::pubspec::Pubspec;
use crate::syntax::Source;
use crate::vm::{self, Address, Isolate, Vm};

pub fn has_tests(config: &Config, locator: &Locator) -> bool {
    config.wants_flutter().unwrap_or_else(|| project(config, locator).is_some())
}

pub fn is_app(config: &Config, locator: &Locator) -> bool {
    config.wants_flutter().unwrap_or_else(|| {
        match config.program.as_deref().filter(|it| !it.is_empty()) {
            Some(program) => needs_flutter(&locator.absolute(program)),
            None => project(config, locator).is_some(),
        }
    })
}

fn project(config: &Config, locator: &Locator) -> Option<Pubspec> {
    let program = config.program.as_deref().unwrap_or_default();
    Pubspec::above(&locator.absolute(program)).filter(Pubspec::needs_flutter)
}

/// A Flutter package can also hold plain programs, in `bin` or `tool`.
fn needs_flutter(program: &Path) -> bool {
    const FLUTTERS: [&str; 3] = ["package:flutter/", "package:flutter_test/", "dart:ui"];
    let text = std::fs::read_to_string(program)
        .ok()
        .filter(|text| FLUTTERS.iter().any(|it| text.contains(it)));
    let imports = text.and_then(|text| Source::of_text(&text)).map(|source| source.imports());
    imports.iter().flatten().any(|uri| FLUTTERS.iter().any(|it| uri.starts_with(it)))
        || Pubspec::above(program).is_some_and(|pubspec| {
            program.parent() == Some(&pubspec.folder.join("lib")) && pubspec.needs_flutter()
        })
}

/// In a Flutter project, a URI may also be that of a script, or of an app that has its tool.
pub async fn needs_tool_to_attach(context: &Context, address: Option<&Address>) -> bool {
    let (config, locator) = (&context.config, &context.locator);
    if let Some(wanted) =
        config.wants_flutter().or(project(config, locator).is_none().then_some(false))
    {
        return wanted;
    }
    let Some(address) = address else { return true };
    let Ok(root) = find_root(config, &locator.cwd()) else { return false };
    locator.use_flutter(&root);
    is_app_without_tool(context, address).await.unwrap_or(false)
}

async fn is_app_without_tool(context: &Context, address: &Address) -> vm::Result<bool> {
    let (vm, events) = Vm::connect(address.clone()).await?;
    drop(events);
    let asked = async {
        vm.listen("Service").await?;
        let Some(main) = vm.info().await?.isolates.into_iter().next() else { return Ok(false) };
        let settings = std::rc::Rc::new(context.config.settings().into());
        let root = Isolate::new(vm.clone(), main.id, settings).info().await?.root_lib;
        let file = root.and_then(|root| context.locator.find(&root.uri));
        Ok(vm.service(RELOAD).is_none() && file.is_some_and(|file| needs_flutter(&file)))
    };
    let answer = asked.await;
    vm.leave().await;
    answer
}
