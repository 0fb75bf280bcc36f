//! What is on the heap.

use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use crate::error::{Result, bail};
use crate::isolates::Threads;
use crate::sources::{Origin, Program};
use crate::stack::Stop;
use crate::values::Node;
use crate::vm::rpc::{self, ClassStats};
use crate::vm::{ClassRef, Feature, Target};

/// In place of a library.
pub const OF_THE_VM: &str = "(VM)";

#[derive(Default)]
pub struct Census {
    previous: RefCell<Option<HashMap<ClassName, Count>>>,
}

/// A class's name, and its library's URI.
type ClassName = (String, String);

#[derive(Default, Clone, Copy)]
pub struct Count {
    pub instances: i64,
    pub bytes: i64,
}

pub struct ClassCount {
    pub name: String,
    pub library: String,
    pub now: Count,
    /// `None` the first time.
    pub before: Option<Count>,
}

async fn class_stats(program: &Program, collects_garbage: bool) -> Result<Vec<ClassStats>> {
    let profile = rpc::GetAllocationProfile { gc: collects_garbage.then_some(true) };
    Ok(program.isolate.call(profile).await?.members)
}

impl Census {
    /// Largest first.
    pub async fn take(&self, threads: &Threads) -> Result<Vec<ClassCount>> {
        let mut counts = BTreeMap::<ClassName, Count>::new();
        for group in threads.one_per_group() {
            for thread in threads
                .ready()
                .iter()
                .filter(|thread| thread.program.shares_code_with(&group.program))
            {
                // A failure only leaves some garbage in the count.
                let _ = release_ids(&thread.program).await;
            }
            for stats in class_stats(&group.program, true).await? {
                // Those without a library are the VM's own, such as code.
                let library = stats
                    .class
                    .library
                    .filter(|it| !it.uri.is_empty())
                    .map_or_else(|| OF_THE_VM.to_owned(), |library| library.uri);
                let count = counts.entry((stats.class.name, library)).or_default();
                count.instances += stats.instances_current.unwrap_or_default();
                count.bytes += stats.bytes_current;
            }
        }
        let previous = self.previous.replace(Some(counts.clone().into_iter().collect()));
        let rows = counts.into_iter().map(|(class, now)| {
            let before =
                previous.as_ref().map(|previous| previous.get(&class).copied().unwrap_or_default());
            ClassCount { name: class.0, library: class.1, now, before }
        });
        let mut rows: Vec<_> = rows
            .filter(|row| row.now.instances > 0 || row.before.is_some_and(|b| b.instances > 0))
            .collect();
        rows.sort_by_key(|row| -row.now.bytes);
        Ok(rows)
    }
}

/// On newer VMs, whatever the debugger has looked at stays alive until its id leaves the ring, and
/// would be counted. So this turns the ring once round, with ids of one harmless object.
pub async fn release_ids(program: &Program) -> Result<()> {
    const IDS_PER_CALL: u64 = 1_024;
    if !program.isolate.vm.has(Feature::StrongIds) {
        // Here the danger is the opposite: a renewal anchors what the user still looks at.
        program.isolate.spend(u64::MAX).await;
        return Ok(());
    }
    let catalog = program.catalog().await?;
    let Some(core) = catalog.library("dart:core") else { return Ok(()) };
    let expression = format!("List.filled({IDS_PER_CALL}, 0.5)");
    let filler = program
        .isolate
        .keep(&program.isolate.evaluate(Target::Object(&core.id), &expression, &[]).await?);
    for _ in 0..8 {
        program.isolate.spend(IDS_PER_CALL).await;
        program.isolate.command(rpc::GetObject::<rpc::Done>::whole(&filler.id())).await?;
    }
    Ok(())
}

/// Up to `limit` live instances, and how many there are. The user's classes hide others' namesakes.
pub async fn instances(
    stop: &Rc<Stop>,
    class_name: &str,
    limit: usize,
) -> Result<(Vec<Rc<Node>>, u64)> {
    if let Some((class, _)) = class_name.split_once('<') {
        bail!("The VM counts by class alone. Leave out the type arguments: `:instances {class}`.");
    }
    let program = &stop.program;
    let mut classes: Vec<_> =
        class_stats(program, false).await?.into_iter().map(|stats| stats.class).collect();
    classes.retain(|class| class.name == class_name);
    let is_users = |class: &ClassRef| {
        class.library.as_ref().is_some_and(|l| program.locator.origin(&l.uri) == Origin::User)
    };
    if classes.iter().any(is_users) {
        classes.retain(is_users);
    }
    if classes.is_empty() {
        bail!("No class named {class_name} is in use. `:heap {class_name}` lists similar names.");
    }
    let (mut nodes, mut total) = (Vec::new(), 0);
    for class in classes {
        program.isolate.spend(limit as u64).await;
        let query = rpc::GetInstances {
            object_id: &class.id,
            limit: limit.saturating_sub(nodes.len()),
            include_subclasses: true,
            include_implementers: true,
        };
        let found = program.isolate.call(query).await?;
        total += found.total_count;
        nodes.extend(found.instances.into_iter().map(|value| Node::kept(stop, value, None)));
    }
    Ok((nodes, total))
}
