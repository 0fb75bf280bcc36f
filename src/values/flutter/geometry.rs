//! Sizes, places and spaces, as Flutter's constructors and its own messages write them.

use crate::values::literal;
use crate::vm::Instance;

pub fn numbers<const N: usize>(instance: &Instance, names: [&str; N]) -> Option<[f64; N]> {
    let all: Option<Vec<f64>> =
        names.iter().map(|it| instance.field(it)?.text().parse().ok()).collect();
    all?.try_into().ok()
}

/// `800`, `0.5` or `411.42…`. It is cut and never rounded, so each digit shown is true.
pub fn short(number: f64) -> String {
    const DECIMALS: usize = 2;
    let text = literal::double(number).replace("Infinity", "∞");
    match text.split_once('.').filter(|_| !text.contains('e')) {
        Some((whole, "0")) => whole.to_owned(),
        Some((whole, fraction)) if fraction.len() > DECIMALS + 1 => {
            format!("{whole}.{}…", &fraction[..DECIMALS])
        }
        _ => text,
    }
}

pub fn size(name: &str, instance: &Instance) -> Option<String> {
    let [width, height] = numbers(instance, ["_dx", "_dy"])?.map(short);
    Some(format!("{name}({width} × {height})"))
}

pub fn offset(name: &str, instance: &Instance) -> Option<String> {
    Some(format!("{name}({})", numbers(instance, ["_dx", "_dy"])?.map(short).join(", ")))
}

pub fn rect(name: &str, instance: &Instance) -> Option<String> {
    let edges = numbers(instance, ["left", "top", "right", "bottom"])?;
    Some(format!("{name}.fromLTRB({})", edges.map(short).join(", ")))
}

pub fn radius(name: &str, instance: &Instance) -> Option<String> {
    Some(match numbers(instance, ["x", "y"])? {
        [x, y] if x == y => format!("{name}.circular({})", short(x)),
        [x, y] => format!("{name}.elliptical({}, {})", short(x), short(y)),
    })
}

pub fn insets(name: &str, instance: &Instance) -> Option<String> {
    let [before, after] =
        if instance.field("start").is_some() { ["start", "end"] } else { ["left", "right"] };
    let sides = [before, "top", after, "bottom"];
    let call = |constructor: &str, arguments: &[(&str, f64)]| {
        let given = arguments.iter().filter(|(_, size)| *size != 0.0);
        let given: Vec<_> = given.map(|(side, size)| format!("{side}: {}", short(*size))).collect();
        format!("{name}.{constructor}({})", given.join(", "))
    };
    Some(match numbers(instance, sides)? {
        [0.0, 0.0, 0.0, 0.0] => format!("{name}.zero"),
        [first, rest @ ..] if rest == [first; 3] => format!("{name}.all({})", short(first)),
        [left, top, right, bottom] if (left, top) == (right, bottom) => {
            call("symmetric", &[("horizontal", left), ("vertical", top)])
        }
        sizes => call("only", &Vec::from_iter(sides.into_iter().zip(sizes))),
    })
}

pub fn alignment(name: &str, instance: &Instance) -> Option<String> {
    const NAMED: [[&str; 3]; 3] = [
        ["topLeft", "topCenter", "topRight"],
        ["centerLeft", "center", "centerRight"],
        ["bottomLeft", "bottomCenter", "bottomRight"],
    ];
    let [x, y] = numbers(instance, ["x", "y"]).filter(|_| name == "Alignment")?;
    Some(match [x, y].map(|it| [-1.0, 0.0, 1.0].iter().position(|&edge| edge == it)) {
        [Some(column), Some(row)] => format!("{name}.{}", NAMED[row][column]),
        _ => format!("{name}({}, {})", short(x), short(y)),
    })
}

pub fn constraints(name: &str, instance: &Instance) -> Option<String> {
    let range = |axis: &str, [least, most]: [f64; 2]| match least == most {
        true => format!("{axis} = {}", short(least)),
        false => format!("{} ≤ {axis} ≤ {}", short(least), short(most)),
    };
    let width = range("w", numbers(instance, ["minWidth", "maxWidth"])?);
    Some(format!("{name}({width}, {})", range("h", numbers(instance, ["minHeight", "maxHeight"])?)))
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_number_is_short_and_true() {
        let shown = [800.0, 0.125, 411.42857, 0.999_999, f64::INFINITY, 1.5e-9].map(super::short);
        assert_eq!(shown, ["800", "0.125", "411.42…", "0.99…", "∞", "1.5e-9"]);
    }
}
