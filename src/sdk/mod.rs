//! What dart-dap assumes of an SDK's insides. A newer SDK may lack any of it.
//!
//! `templates` has all Dart that we send and that uses a private name. `fields` has the private
//! fields from which a preview is made. Each entry has a fallback, or else a plain refusal.

mod fields;
pub mod templates;

pub use fields::has_expected_fields;

/// A function that is compiled inside one of the SDK's libraries, and so sees its private names.
pub struct Template {
    /// What it serves, in the user's words.
    pub feature: &'static str,
    pub library: &'static str,
    /// A function literal. Compiling one runs nothing, so this is also the template's probe.
    pub code: &'static str,
    /// How the feature works when this does not compile. `None` if it does not.
    pub fallback: Option<&'static str>,
}

impl Template {
    /// `arguments` is Dart, in which users' text has been made a literal.
    pub fn call(&self, arguments: &str) -> String {
        format!("({})({arguments})", self.code)
    }

    /// One line, from the compiler's complaint.
    pub fn lack(&self, complaint: &str) -> String {
        let first_line = complaint.lines().next().unwrap_or_default().trim_end_matches('.');
        let name = first_line.split('\'').skip(1).find(|it| is_name(it) && self.code.contains(it));
        match name {
            Some(name) => format!("this SDK's {} lacks `{name}`", self.library),
            None => format!("this SDK's {} has changed ({first_line})", self.library),
        }
    }
}

fn is_name(text: &str) -> bool {
    text.len() > 1 && text.chars().all(|c| c.is_ascii_alphanumeric() || "_.".contains(c))
}

#[cfg(test)]
mod tests {
    use super::templates::TIMERS;

    #[test]
    fn a_complaint_becomes_the_name_that_is_gone() {
        let lack =
            TIMERS.lack("The getter '_used' isn't defined for the type '_TimerHeap'.\n - more");
        assert_eq!(lack, "this SDK's dart:isolate lacks `_used`");
        assert_eq!(
            TIMERS.lack("Too few arguments."),
            "this SDK's dart:isolate has changed (Too few arguments)"
        );
    }
}
