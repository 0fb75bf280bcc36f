//! dart:ffi's pointers, structs, unions and arrays.
//!
//! A read through a wild pointer would crash the program. So foreign memory is read only where the
//! system lists it as readable, or, if it has no such list, where the user has asked for it.

use std::rc::Rc;

use base64::prelude::{BASE64_STANDARD, Engine};
use futures_util::TryFutureExt;
use futures_util::future::join_all;

use super::kind::{Children, MOST_ROWS, Pending, Row, ValueKind};
use super::layout::Layout;
use super::literal::Format;
use super::node::{AccessPath, Node, Route, Slot};
use super::preview::{Previewer, at_depth};
use crate::error::{Result, error};
use crate::sdk::templates::{READ_FILE, READ_NATIVE};
use crate::stack::Stop;
use crate::syntax::Binding;
use crate::syntax::lexical::type_arguments;
use crate::vm::{FunctionRef, Kind, Target, Value};

const MAPS: &str = "/proc/self/maps";

#[derive(Clone)]
pub struct Native {
    node: Rc<Node>,
    sort: Sort,
    /// A pointer or a typed list.
    base: Rc<Node>,
    offset: u64,
    /// `None` for what lies on Dart's heap.
    pub address: Option<u64>,
}

#[derive(Clone)]
enum Sort {
    Pointer,
    Fields(Vec<FunctionRef>),
    Array(u64),
}

enum Parts {
    Values(Vec<(String, Rc<Node>)>),
    Numbers(Vec<String>),
    Unreadable,
    /// Nobody knows whether it can be read.
    Unsure,
}

fn is_pointer(value: &Value) -> bool {
    value.class.name == "Pointer" && value.class.is_from_sdk()
}

impl Native {
    pub async fn of(node: &Rc<Node>) -> Option<Native> {
        let value =
            Some(node.value()).filter(|it| it.is_instance() && it.kind == Kind::PlainInstance)?;
        let (sort, base, offset) = if is_pointer(&value) {
            (Sort::Pointer, node.clone(), 0)
        } else {
            let ancestry = node.stop.program.ancestry(&value.class.id).await.ok()?;
            ancestry.iter().find(|it| {
                it.library.uri == "dart:ffi" && matches!(&*it.name, "_Compound" | "Array")
            })?;
            let instance = node.fetch(0..1).await.ok()?;
            let number = |name| instance.field(name).and_then(Value::as_int).map(i64::unsigned_abs);
            let at = instance.fields.iter().position(|it| it.name() == "_typedDataBase")?;
            // The compiler gives each of a struct's fields an offset, and no getter of the user's.
            let all = &ancestry[0].functions;
            let is_field = |it: &&FunctionRef| {
                it.is_getter()
                    && all.iter().any(|other| other.name == format!("{}#offsetOf", it.name))
            };
            let sort = number("_size").map_or_else(
                || Sort::Fields(all.iter().filter(is_field).cloned().collect()),
                Sort::Array,
            );
            (
                sort,
                node.child(Slot::Field(at, None), instance.fields[at].value.clone(), None),
                number("_offsetInBytes").unwrap_or(0),
            )
        };
        let address = match is_pointer(&base.value()) {
            true => Some(
                (base.invoke("get:address", &[]).await.ok()?.as_int()? as u64).wrapping_add(offset),
            ),
            false => None,
        };
        Some(Native { node: node.clone(), sort, base, offset, address })
    }

    pub fn is_pointer(&self) -> bool {
        matches!(self.sort, Sort::Pointer)
    }

    pub fn length(&self) -> Option<u64> {
        match self.sort {
            Sort::Array(length) => Some(length),
            _ => None,
        }
    }

    /// The VM forgets what a pointer points to, so that comes from its declaration.
    pub async fn type_name(&self) -> String {
        match self.sort {
            Sort::Pointer => self
                .declared_type()
                .await
                .filter(|it| it.contains("Pointer<") && !it.contains("<Never>"))
                .unwrap_or_else(|| "Pointer".to_owned()),
            Sort::Array(_) => self.node.runtime_type().await.to_owned(),
            Sort::Fields(_) => self.node.value().class.name.clone(),
        }
    }

    async fn declared_type(&self) -> Option<String> {
        match &self.node.route {
            Route::Static(field) | Route::Child(_, Slot::Field(_, Some(field))) => {
                Some(field.declared_type.name.clone())
            }
            Route::Local { frame, name } => {
                let site =
                    self.node.stop.program.site(&*self.node.stop.frame(*frame).await.ok()?).await?;
                let source = site.syntax().await?;
                let Binding::Local(local) = source.resolve(name, site.offset)? else { return None };
                source.written_type(&local)
            }
            _ => self.node.access_path.as_ref()?.static_type.clone(),
        }
    }

    /// Up to `count` fields or elements. `is_asked` says that the user has taken the risk.
    async fn parts(&self, count: u64, format: Format, is_asked: bool) -> Result<Parts> {
        let (stop, isolate) = (&self.node.stop, &self.node.stop.program.isolate);
        let element = type_arguments(&self.type_name().await).pop().unwrap_or_default();
        let layout = Layout::of_native(&element);
        let size = match self.sort {
            Sort::Pointer => return Ok(Parts::Values(Vec::new())),
            Sort::Array(length) => {
                length.min(count) * layout.map_or(1, |it| it.element_size() as u64)
            }
            Sort::Fields(_) => isolate
                .invoke(&self.node.value().class.id, "get:#sizeOf", &[])
                .await?
                .as_int()
                .unwrap_or(1)
                .unsigned_abs(),
        };
        // An element of another type is a view, or a number of up to eight bytes.
        let reach = if self.length().is_some() && layout.is_none() { size * 8 } else { size };
        match self.readable(0, reach).await {
            Some(readable) if readable < reach => return Ok(Parts::Unreadable),
            None if !is_asked => return Ok(Parts::Unsure),
            _ => {}
        }
        let mut values = Vec::new();
        match (&self.sort, layout) {
            (Sort::Fields(fields), _) => {
                for field in fields.iter().take(count as usize) {
                    let value = self
                        .node
                        .invoke(
                            field.vm_name.as_deref().unwrap_or(&format!("get:{}", field.name)),
                            &[],
                        )
                        .await?;
                    let written = match is_pointer(&value) {
                        true => isolate.object::<serde_json::Value>(&field.id).await?["signature"]
                            ["returnType"]["name"]
                            .as_str()
                            .map(str::to_owned),
                        false => None,
                    };
                    let receiver = self
                        .node
                        .access_path
                        .as_ref()
                        .map(|it| format!("{}.{}", it.text, field.name));
                    let path = receiver.map(|text| AccessPath { text, static_type: written });
                    values.push((
                        field.name.clone(),
                        Node::new(
                            stop,
                            Node::kept(stop, value.clone(), None).route.clone(),
                            value,
                            path,
                        ),
                    ));
                }
            }
            (_, Some(layout)) => {
                return Ok(Parts::Numbers(layout.show(&self.bytes(0, size).await?, format)));
            }
            (_, None) => {
                let listing = format!(
                    "List.generate({size}, (at) => (dartDapArray as Array<{element}>)[at])"
                );
                let library = stop.innermost_library().await?;
                let list = isolate
                    .evaluate(
                        Target::Object(&library.id),
                        &listing,
                        &[("dartDapArray", &self.node.live_id().await?)],
                    )
                    .await?;
                let list = Node::kept(stop, list, None);
                let elements = (0..).zip(list.fetch(0..size).await?.elements);
                values.extend(
                    elements.map(|(at, it)| {
                        (format!("[{at}]"), list.child(Slot::Element(at), it, None))
                    }),
                );
            }
        }
        Ok(Parts::Values(values))
    }

    /// For the editor's hex view, which the user has opened. It ends where readable memory does.
    pub async fn memory(&self, offset: u64, count: u64) -> Result<Vec<u8>> {
        match self.readable(offset, count).await.unwrap_or(count) {
            0 => Ok(Vec::new()),
            count => self.bytes(offset, count).await,
        }
    }

    async fn bytes(&self, offset: u64, count: u64) -> Result<Vec<u8>> {
        let (program, start) = (&self.node.stop.program, self.offset.wrapping_add(offset) as i64);
        let list = program
            .run_template(
                &READ_NATIVE,
                &format!("base, {start}, {count}"),
                &[("base", &self.base.live_id().await?)],
            )
            .await?;
        let bytes = program.isolate.instance(&list, 0..count).await?.bytes.unwrap_or_default();
        BASE64_STANDARD
            .decode(bytes)
            .map_err(|cause| error!("Cannot read the bytes that the VM sent: {cause}."))
    }

    /// How many of these bytes can be read, if that is known.
    async fn readable(&self, offset: u64, count: u64) -> Option<u64> {
        let Some(address) = self.address else {
            let length = self
                .base
                .invoke("get:lengthInBytes", &[])
                .await
                .ok()
                .and_then(|it| it.as_int())
                .unwrap_or(0);
            return Some(
                length.unsigned_abs().saturating_sub(self.offset.saturating_add(offset)).min(count),
            );
        };
        let (start, maps) = (address.wrapping_add(offset), memory_maps(&self.node.stop).await);
        // No system maps its first page.
        maps.map(|maps| readable_from(&maps, start).min(count)).or((start < 4096).then_some(0))
    }
}

impl ValueKind for Native {
    fn preview<'a>(&'a self, previewer: &'a Previewer) -> Pending<'a, String> {
        Box::pin(async {
            let (name, address) = (self.type_name().await, self.address.unwrap_or_default());
            if self.is_pointer() {
                return Ok(format!("{name}({address:#x})"));
            }
            let items = match self.parts(previewer.items() + 1, previewer.format, false).await? {
                Parts::Numbers(numbers) => numbers,
                Parts::Values(values) => {
                    let shown = values.into_iter().map(async |(label, node)| {
                        let text = at_depth(node, previewer.format, previewer.depth + 1).await;
                        if self.length().is_some() { text } else { format!("{label}: {text}") }
                    });
                    join_all(shown).await
                }
                Parts::Unreadable => return Ok(format!("{name}(unreadable at {address:#x})")),
                Parts::Unsure => return Ok(format!("{name}(at {address:#x})")),
            };
            let total = items.len() as u64;
            let items = items.into_iter().take(previewer.items() as usize).collect();
            Ok(match self.length() {
                Some(length) => previewer.collection("[", items, length, "]"),
                None => format!("{name}({})", previewer.join(items, total).0),
            })
        })
    }

    fn children<'a>(&'a self, _: &'a Rc<Node>, format: Format) -> Pending<'a, Children> {
        Box::pin(self.clone().rows(format, false).map_ok(Children::Rows))
    }
}

impl Native {
    fn rows(self, format: Format, is_asked: bool) -> Pending<'static, Vec<Row>> {
        Box::pin(async move {
            let address =
                Row::Text("address".to_owned(), format!("{:#x}", self.address.unwrap_or_default()));
            Ok(match self.parts(MOST_ROWS, format, is_asked).await? {
                _ if self.is_pointer() => vec![address],
                Parts::Values(values) => {
                    values.into_iter().map(|(name, node)| Row::Value(name, node)).collect()
                }
                Parts::Numbers(numbers) => (0..)
                    .zip(numbers)
                    .map(|(at, text)| Row::Text(format!("[{at}]"), text))
                    .collect(),
                Parts::Unreadable => vec![address],
                Parts::Unsure => {
                    let name = "(read it, which a wild pointer makes fatal)".to_owned();
                    vec![
                        address,
                        Row::Group(name, Rc::new(move || self.clone().rows(format, true))),
                    ]
                }
            })
        })
    }
}

/// Linux and Android have them. While the program runs, they may be out of date at any moment.
async fn memory_maps(stop: &Stop) -> Option<Rc<String>> {
    let read = async || {
        let text = stop.program.run_template(&READ_FILE, &format!("'{MAPS}'"), &[]).await;
        let text = text.inspect_err(|cause| tracing::debug!("no memory maps: {cause}")).ok()?;
        Some(stop.program.isolate.whole_text(&text).await.ok()?.to_string())
    };
    if !stop.is_paused() {
        return None;
    }
    let maps = stop.remembered(MAPS, async || read().await.unwrap_or_default()).await;
    Some(maps).filter(|maps| !maps.is_empty())
}

/// A shared file or the kernel's own page can fault though it is listed as readable.
fn readable_from(maps: &str, start: u64) -> u64 {
    let region = |line: &str| {
        let (range, rest) = line.split_once(' ')?;
        let (from, to) = range.split_once('-')?;
        let is_safe = rest.starts_with('r') && rest.get(3..4) == Some("p") && !rest.contains("[v");
        is_safe.then_some(u64::from_str_radix(from, 16).ok()?..u64::from_str_radix(to, 16).ok()?)
    };
    maps.lines()
        .filter_map(region)
        .fold(start, |end, region| if region.contains(&end) { region.end } else { end })
        - start
}

#[cfg(test)]
mod tests {
    #[test]
    fn readable_memory_runs_through_neighbours_and_ends_at_a_gap_or_a_guard() {
        let maps = "1000-2000 rw-p 0\n2000-3000 r--p 0\n3000-4000 ---p 0\n5000-6000 rw-s 0 /file\n7000-8000 r--p 0 [vvar]";
        assert_eq!(
            [0x10, 0x1800, 0x3000, 0x5000, 0x7000].map(|at| super::readable_from(maps, at)),
            [0, 0x1800, 0, 0, 0]
        );
    }
}
