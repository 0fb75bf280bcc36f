//! Declarations that go in front of an expression, where the VM's own locals would mislead.
//!
//! Declaring a local anew leaves it to the compiler to tell a use from a string, a member or a
//! variable of the expression's own.

use super::resolver::Resolver;
use crate::stack::locals;
use crate::syntax::lexical::bare_expression;
use crate::syntax::{Binding, Local, Snippet, Source};
use crate::values::literal::quoted;
use crate::values::node::type_name;
use crate::vm::{Kind, Variable};

/// Starts what is thrown in place of a value that is not there.
const NO_VALUE: &str = "dart-dap: ";

#[derive(Default, Clone)]
pub struct Prelude {
    /// In an outer block, since a declaration cannot refer to the name that it hides.
    copies: String,
    declarations: String,
    redeclared: Vec<String>,
}

/// An expression of any type that fails with `reason`, if it is evaluated at all.
pub fn failure(reason: &str) -> String {
    let text: Vec<_> = NO_VALUE.encode_utf16().chain(reason.encode_utf16()).collect();
    format!("((throw {}) as dynamic)", quoted(&text))
}

/// The reason, if what an evaluation threw came from `failure`.
pub fn reason_in(thrown: &str) -> Option<&str> {
    thrown.lines().next()?.strip_prefix(NO_VALUE)
}

impl Prelude {
    /// Declares what the VM lacks of these names.
    pub async fn for_names(resolver: &Resolver, names: &[String]) -> Prelude {
        let mut prelude = Prelude::default();
        for name in names.iter().filter(|name| *name != "this") {
            if prelude.declares(name) {
                continue;
            }
            if let Some(reason) = resolver.lack(name).await {
                prelude.fail_on_use(name, &reason);
            } else if let Some((source, offset)) = resolver.source().await
                && !locals(&resolver.frame)
                    .iter()
                    .any(|it| it.name == *name && it.value.is_instance())
            {
                declare_constant(&mut prelude, source, name, offset);
            }
        }
        prelude
    }

    pub fn declares(&self, name: &str) -> bool {
        self.redeclared.iter().any(|known| known == name)
    }

    /// `head` is such as `final int`.
    pub fn declare(&mut self, head: &str, name: &str, value: &str) {
        self.declarations += &format!("{head} {name} = {value}; ");
        self.redeclared.push(name.to_owned());
    }

    /// A final variable of the console's. An assignment to it gets the compiler's own refusal.
    pub fn borrow_variable(&mut self, name: &str, place: &str) {
        self.declarations += &format!("final {name} = {place}; ");
    }

    /// The VM would accept an assignment to a local, and then drop it. It also tells its compiler
    /// that an int is a `_Smi`, for which `i + 1` is only a `num`.
    pub fn make_final(&mut self, local: &Variable) {
        let is_number = matches!(local.value.kind, Kind::Int | Kind::Double);
        let head = format!("final {}", if is_number { type_name(&local.value) } else { "" });
        let copy = format!("dartDapLocal{}", self.redeclared.len());
        self.copies += &format!("final {copy} = {}; ", local.name);
        self.declare(&head, &local.name, &copy);
    }

    /// The VM would hand the expression a namesake, or a marker that crashes it on the first use.
    pub fn fail_on_use(&mut self, name: &str, reason: &str) {
        self.declare("late final dynamic", name, &failure(reason));
    }

    /// The expression keeps lines of its own, which are what the compiler's messages quote.
    pub fn around(&self, expression: &str) -> String {
        let Prelude { copies, declarations, .. } = self;
        if declarations.is_empty() {
            return expression.to_owned();
        }
        let expression = bare_expression(expression);
        format!("(() {{ {copies}{{ {declarations}return (() =>\n{expression}\n)(); }} }})()")
    }

    /// The local that the compiler's message refuses an assignment to.
    pub fn assigned_local(&self, message: &str) -> Option<&str> {
        let is_refused = |name: &&String| {
            ["final variable", "const variable", "Setter not found:"]
                .iter()
                .any(|words| message.contains(&format!("{words} '{name}'")))
        };
        self.redeclared.iter().find(is_refused).map(String::as_str)
    }
}

/// Older compilers leave nothing of a local constant.
fn declare_constant(prelude: &mut Prelude, source: &Source, name: &str, offset: usize) {
    let Some(Binding::Local(Local { constant: Some(constant), declared_at, .. })) =
        source.resolve(name, offset)
    else {
        return;
    };
    if declared_at >= offset || prelude.declares(name) {
        return;
    }
    let used = Snippet::parse(&constant.value).map(|value| value.accesses()).unwrap_or_default();
    for access in used.iter().filter(|access| access.receiver.is_none()) {
        declare_constant(prelude, source, &access.name, declared_at);
    }
    prelude.declare(&format!("const {}", constant.written_type), name, &constant.value);
}
