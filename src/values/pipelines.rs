//! The SDK's lazy iterables. Their elements may take the user's code to compute, or never end, so
//! each is shown as the call that made it.

use super::node::{Node, Route};
use super::preview::Previewer;
use crate::vm::{Instance, Value};

/// How many elements are listed when the user asks for them.
pub const LISTED: u64 = 100;
const LONGEST_CHAIN: usize = 6;

/// By the end of the class's name, how the call is written. `{…}` stands for a field.
const CALLS: [(&str, &str); 21] = [
    ("MappedListIterable", "{_source}.map(…)"),
    ("MappedIterable", "{_iterable}.map(…)"),
    ("WhereIterable", "{_iterable}.where(…)"),
    ("WhereTypeIterable", "{_source}.whereType()"),
    ("ExpandIterable", "{_iterable}.expand(…)"),
    ("TakeWhileIterable", "{_iterable}.takeWhile(…)"),
    ("SkipWhileIterable", "{_iterable}.skipWhile(…)"),
    ("TakeIterable", "{_iterable}.take({_takeCount})"),
    ("SkipIterable", "{_iterable}.skip({_skipCount})"),
    ("SubListIterable", "{_iterable}.getRange({_start}, {_endOrLength})"),
    ("FollowedByIterable", "{_first}.followedBy({_second})"),
    ("ReversedListIterable", "{_source}.reversed"),
    ("IndexedIterable", "{_source}.indexed"),
    ("NonNullsIterable", "{_source}.nonNulls"),
    ("_AllMatchesIterable", "{_re}.allMatches({_str})"),
    ("_GeneratorIterable", "Iterable.generate({length}, …)"),
    ("_SyncStarIterable", "Iterable(sync*)"),
    ("_SyncIterable", "Iterable(sync*)"),
    ("EmptyIterable", "()"),
    ("Runes", "{string}.runes"),
    ("CodeUnits", "{_string}.codeUnits"),
];

pub fn call_of(value: &Value) -> Option<&'static str> {
    let class = Some(&value.class).filter(|it| it.is_from_sdk())?;
    CALLS.iter().find(|(name, _)| class.name.ends_with(name)).map(|(_, call)| *call)
}

impl Previewer<'_> {
    pub(super) async fn pipeline(&self, value: &Value, instance: &Instance) -> Option<String> {
        let call = match instance.field("_endOrLength") {
            Some(end) if end.is_null() => "{_iterable}.skip({_start})",
            _ => call_of(value)?,
        };
        let mut parts = call.split(['{', '}']);
        let mut text = parts.next()?.to_owned();
        while let Some((field, rest)) = parts.next().zip(parts.next()) {
            let held = instance.field(field)?;
            // A chain reads as one value, so its first links do not count as nesting.
            let is_link = call_of(held).is_some() && links_above(self.node) < LONGEST_CHAIN;
            text += &self.named_field(instance, field, self.depth + usize::from(!is_link)).await?;
            text += rest;
        }
        Some(text)
    }
}

fn links_above(node: &Node) -> usize {
    match &node.route {
        Route::Child(parent, _) if call_of(&parent.value()).is_some() => 1 + links_above(parent),
        _ => 0,
    }
}
