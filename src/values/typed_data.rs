//! Typed lists and their views, read as bytes.

use std::ops::Range;

use base64::prelude::{BASE64_STANDARD, Engine};

use super::kind::{Pending, ValueKind};
use super::layout::Layout;
use super::node::Node;
use super::preview::Previewer;
use crate::error::{Result, error};
use crate::vm::Kind;

pub async fn length(node: &Node, layout: Layout) -> Result<u64> {
    let value = node.value();
    if value.kind != Kind::PlainInstance {
        return Ok(value.length.unwrap_or_default());
    }
    let getter = if layout.is_byte_data() { "get:lengthInBytes" } else { "get:length" };
    Ok(node.invoke(getter, &[]).await?.as_int().unwrap_or_default() as u64)
}

/// The bytes of the elements in `range`, which must lie within the list.
pub async fn read(node: &Node, layout: Layout, range: Range<u64>) -> Result<Vec<u8>> {
    if range.is_empty() {
        return Ok(Vec::new());
    }
    let isolate = &node.stop.program.isolate;
    let count = range.end - range.start;
    let instance = if node.value().kind != Kind::PlainInstance {
        node.fetch(range).await?
    } else if layout.is_byte_data() {
        let offset =
            node.invoke("get:offsetInBytes", &[]).await?.as_int().unwrap_or_default() as u64;
        let buffer = node.invoke("get:buffer", &[]).await?;
        let view =
            isolate.invoke(&buffer.id, "asUint8List", &[offset + range.start, count]).await?;
        isolate.instance(&isolate.invoke(&view.id, "sublist", &[0]).await?, 0..count).await?
    } else {
        isolate
            .instance(&node.invoke("sublist", &[range.start, range.end]).await?, 0..count)
            .await?
    };
    let bytes = BASE64_STANDARD.decode(instance.bytes.unwrap_or_default());
    bytes.map_err(|cause| error!("Cannot read the bytes that the VM sent: {cause}."))
}

/// The editor pages through a typed list's elements.
impl ValueKind for Layout {
    fn preview<'a>(&'a self, previewer: &'a Previewer) -> Pending<'a, String> {
        Box::pin(async {
            let length = length(previewer.node, *self).await?;
            let bytes = read(previewer.node, *self, 0..length.min(previewer.items())).await?;
            Ok(previewer.collection("[", self.show(&bytes, previewer.format), length, "]"))
        })
    }
}
