//! Declarations that go in front of an expression, where the VM's own locals would mislead.
//!
//! Declaring a local anew leaves it to the compiler to tell a use from a string, a member or a
//! variable of the expression's own.

use super::node::type_name;
use super::simple_expression::may_assign;
use crate::sources::is_name_char;
use crate::stack::locals;
use crate::vm::{Frame, Kind, Variable};

#[derive(Default, Clone)]
pub struct Prelude {
    /// In an outer block, since a declaration cannot refer to the name that it hides.
    copies: String,
    declarations: String,
    redeclared: Vec<String>,
}

impl Prelude {
    /// `types_numbers` gives ints and doubles their real types.
    pub fn for_frame(frame: &Frame, expression: &str, types_numbers: bool) -> Prelude {
        let mut prelude = Prelude::default();
        let is_assignment = may_assign(expression);
        let visible = locals(frame);
        for local in visible.iter().copied().chain(&frame.vars) {
            let name = &local.name;
            let is_mentioned = expression.split(|c| !is_name_char(c)).any(|word| word == name);
            let is_hidden =
                visible.iter().any(|inner| inner.name == *name && !std::ptr::eq(*inner, local));
            if !is_mentioned || is_hidden || name == "this" || prelude.redeclared.contains(name) {
                continue;
            }
            let is_number = matches!(local.value.kind, Kind::Int | Kind::Double);
            if !local.value.is_instance() {
                prelude.throw_on_use(local);
            } else if is_number && (is_assignment || types_numbers) {
                prelude.make_final(type_name(&local.value), name);
            } else if is_assignment {
                prelude.make_final("", name);
            }
        }
        prelude
    }

    pub fn declare(&mut self, declared_type: &str, name: &str, value: &str) {
        self.declarations += &format!("final {declared_type} {name} = {value}; ");
    }

    /// The VM would accept an assignment to a local, and then drop it.
    fn make_final(&mut self, declared_type: &str, name: &str) {
        let copy = format!("dartDapLocal{}", self.redeclared.len());
        self.copies += &format!("final {copy} = {name}; ");
        self.declare(declared_type, name, &copy);
        self.redeclared.push(name.to_owned());
    }

    /// The VM would hand the expression its marker for "no value", and crash on the first use.
    fn throw_on_use(&mut self, local: &Variable) {
        let name = &local.name;
        let state = match local.value.kind {
            Kind::NotInitialized | Kind::BeingInitialized => "not initialized",
            _ => "optimized out",
        };
        self.declarations += "late ";
        self.declare("dynamic", name, &format!("throw r'`{name}` is {state}.'"));
        self.redeclared.push(name.clone());
    }

    /// The expression keeps lines of its own, which are what the compiler's messages quote.
    pub fn around(&self, expression: &str) -> String {
        let Prelude { copies, declarations, .. } = self;
        if declarations.is_empty() {
            return expression.to_owned();
        }
        let expression = expression.trim_end().trim_end_matches(';');
        format!("(() {{ {copies}{{ {declarations}return (() =>\n{expression}\n)(); }} }})()")
    }

    /// The local that the compiler's message refuses an assignment to.
    pub fn assigned_local(&self, message: &str) -> Option<&str> {
        let is_refused = |name: &&String| {
            message.contains(&format!("final variable '{name}'"))
                || message.contains(&format!("Setter not found: '{name}'"))
        };
        self.redeclared.iter().find(is_refused).map(String::as_str)
    }
}
