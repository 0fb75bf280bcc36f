//! The private fields without which a preview would state something false.

/// By the name under which the class is shown.
const EXPECTED: [(&str, &[&str]); 4] = [
    ("Future", &["_state", "_resultOrListeners"]),
    ("Timer", &["_callback", "_repeating", "_milliSeconds"]),
    ("Stopwatch", &["_stop"]),
    ("FileMode", &["_mode"]),
];

/// An object that lacks one is shown by the fields that it has, as any other is.
pub fn has_expected_fields(class: &str, has: impl Fn(&str) -> bool) -> bool {
    let expected = EXPECTED.iter().filter(|(name, _)| *name == class);
    expected.flat_map(|(_, fields)| *fields).all(|field| has(field))
}
