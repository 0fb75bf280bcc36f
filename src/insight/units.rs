//! Sizes and times as people read them.

pub fn bytes(count: i64) -> String {
    let (mut size, mut units) = (count as f64, ["kB", "MB", "GB", "TB"].iter());
    let mut shown = format!("{count} B");
    while let Some(unit) = units.next().filter(|_| size.abs() >= 999.95) {
        size /= 1000.0;
        shown = format!("{size:.1} {unit}");
    }
    shown
}

pub fn duration(micros: i64) -> String {
    match micros / 1_000_000 {
        _ if micros < 1_000 => format!("{micros} µs"),
        ..1 => format!("{:.1} ms", micros as f64 / 1e3),
        1..60 => format!("{:.2} s", micros as f64 / 1e6),
        seconds @ 60..3600 => format!("{} min {} s", seconds / 60, seconds % 60),
        seconds => format!("{} h {} min", seconds / 3600, seconds / 60 % 60),
    }
}

pub fn percent(part: f64, whole: f64) -> String {
    if whole > 0.0 { format!("{:.1}%", 100.0 * part / whole) } else { "-".to_owned() }
}

pub fn now_micros() -> i64 {
    jiff::Timestamp::now().as_microsecond()
}

/// ISO 8601, in UTC.
pub fn instant(epoch_micros: i64) -> String {
    format!("{:.3}", jiff::Timestamp::from_microsecond(epoch_micros).unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_change_before_a_number_gets_long() {
        assert_eq!(
            [999, 1_000, 999_960, -2_500].map(bytes),
            ["999 B", "1.0 kB", "1.0 MB", "-2.5 kB"]
        );
        assert_eq!(
            [12, 1_500, 2_000_000, 61_000_000].map(duration),
            ["12 µs", "1.5 ms", "2.00 s", "1 min 1 s"]
        );
    }
}
