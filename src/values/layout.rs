//! How the elements of each kind of typed list lie in its bytes.

use super::literal::{self, Format};
use crate::vm::{Kind, Value};

#[derive(Debug, Clone, Copy)]
pub struct Layout {
    /// The public name of the list's type.
    pub name: &'static str,
    lane: Lane,
    lane_size: usize,
    lanes: usize,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Lane {
    Signed,
    Unsigned,
    Float,
}

const fn layout(name: &'static str, lane: Lane, lane_size: usize, lanes: usize) -> Layout {
    Layout { name, lane, lane_size, lanes }
}

const LAYOUTS: [(Kind, Layout); 14] = [
    (Kind::Uint8List, layout("Uint8List", Lane::Unsigned, 1, 1)),
    (Kind::Uint8ClampedList, layout("Uint8ClampedList", Lane::Unsigned, 1, 1)),
    (Kind::Uint16List, layout("Uint16List", Lane::Unsigned, 2, 1)),
    (Kind::Uint32List, layout("Uint32List", Lane::Unsigned, 4, 1)),
    // Dart's int is signed, so that is how the program reads these too.
    (Kind::Uint64List, layout("Uint64List", Lane::Signed, 8, 1)),
    (Kind::Int8List, layout("Int8List", Lane::Signed, 1, 1)),
    (Kind::Int16List, layout("Int16List", Lane::Signed, 2, 1)),
    (Kind::Int32List, layout("Int32List", Lane::Signed, 4, 1)),
    (Kind::Int64List, layout("Int64List", Lane::Signed, 8, 1)),
    (Kind::Float32List, layout("Float32List", Lane::Float, 4, 1)),
    (Kind::Float64List, layout("Float64List", Lane::Float, 8, 1)),
    (Kind::Int32x4List, layout("Int32x4List", Lane::Signed, 4, 4)),
    (Kind::Float32x4List, layout("Float32x4List", Lane::Float, 4, 4)),
    (Kind::Float64x2List, layout("Float64x2List", Lane::Float, 8, 2)),
];

impl Layout {
    pub fn of(value: &Value) -> Option<Layout> {
        if value.is_scalar() {
            return None;
        }
        if let Some((_, layout)) = LAYOUTS.iter().find(|(kind, _)| *kind == value.kind) {
            return Some(*layout);
        }
        // The VM calls a view a plain instance, and shows nothing of it.
        let name = value.class.name.strip_suffix("View").filter(|_| value.class.is_from_sdk())?;
        match name.trim_start_matches('_').trim_start_matches("Unmodifiable") {
            "ByteData" => Some(layout("ByteData", Lane::Unsigned, 1, 1)),
            name => {
                let name = format!("{}List", name.strip_suffix("Array")?);
                LAYOUTS.iter().map(|(_, layout)| *layout).find(|layout| layout.name == name)
            }
        }
    }

    /// By the name of one of dart:ffi's number types.
    pub fn of_native(element: &str) -> Option<Layout> {
        let element = match element {
            "Float" => "Float32",
            "Double" => "Float64",
            other => other,
        };
        LAYOUTS
            .iter()
            .map(|(_, layout)| *layout)
            .find(|it| it.name.strip_suffix("List") == Some(element))
    }

    pub fn element_size(self) -> usize {
        self.lane_size * self.lanes
    }

    pub fn is_byte_data(self) -> bool {
        self.name == "ByteData"
    }

    pub fn element_type(self) -> &'static str {
        match (self.lanes, self.lane) {
            (1, Lane::Float) => "double",
            (1, _) => "int",
            _ => self.name.trim_end_matches("List"),
        }
    }

    pub fn show(self, bytes: &[u8], format: Format) -> Vec<String> {
        let element = |bytes: &[u8]| {
            let lanes: Vec<_> =
                bytes.chunks_exact(self.lane_size).map(|l| self.show_lane(l, format)).collect();
            match self.lanes {
                1 => lanes.concat(),
                _ => format!("{}({})", self.element_type(), lanes.join(", ")),
            }
        };
        bytes.chunks_exact(self.element_size()).map(element).collect()
    }

    fn show_lane(self, bytes: &[u8], format: Format) -> String {
        let bits = bytes.iter().rev().fold(0, |bits, &byte| bits << 8 | u64::from(byte));
        let unused = 64 - 8 * self.lane_size;
        match (self.lane, self.lane_size) {
            (Lane::Unsigned, _) => format.int(bits),
            (Lane::Signed, _) => format.int((bits << unused) as i64 >> unused),
            (Lane::Float, 4) => literal::double(f32::from_bits(bits as u32).into()),
            (Lane::Float, _) => literal::double(f64::from_bits(bits)),
        }
    }
}
