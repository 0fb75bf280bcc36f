//! The SDK's lazy iterables. Their elements may take the user's code to compute, or never end, so
//! each is shown as the call that made it.

use std::rc::Rc;

use futures_util::FutureExt;

use super::contents::first;
use super::kind::{Listing, Pending, ValueKind};
use super::objects::Object;
use super::preview::Previewer;
use crate::vm::{Instance, Value};

/// How many elements are listed when the user asks for them.
const LISTED: u64 = 100;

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

fn call_of(value: &Value) -> Option<&'static str> {
    let class = Some(&value.class).filter(|it| it.is_from_sdk())?;
    CALLS.iter().find(|(name, _)| class.name.ends_with(name)).map(|(_, call)| *call)
}

pub struct Pipeline(&'static str);

impl Pipeline {
    pub fn of(value: &Value) -> Option<Pipeline> {
        call_of(value).map(Pipeline)
    }

    async fn as_call(&self, previewer: &Previewer<'_>, instance: &Instance) -> Option<String> {
        let call = match instance.field("_endOrLength") {
            Some(end) if end.is_null() => "{_iterable}.skip({_start})",
            _ => self.0,
        };
        previewer.filled(instance, call, |held| call_of(held).is_some()).await
    }
}

impl ValueKind for Pipeline {
    fn preview<'a>(&'a self, previewer: &'a Previewer) -> Pending<'a, String> {
        Box::pin(async {
            match self.as_call(previewer, &previewer.fetch().await?).await {
                Some(call) => Ok(call),
                None => Object.preview(previewer).await,
            }
        })
    }

    fn listing(&self) -> Option<Listing> {
        let compute = Rc::new(|node| async move { first(&node, LISTED).await }.boxed_local());
        Some(Listing { name: format!("(first {LISTED})"), compute })
    }
}
