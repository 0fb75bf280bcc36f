//! The declaration that a name refers to, as far as one file tells.

use tree_sitter::Node;

use super::functions::{TYPES, body_of, is_function, parameters_of};
use super::kinds::{Family, Field, Kind};
use super::tree::{Source, Walk};

#[derive(Debug, PartialEq)]
pub enum Binding {
    Local(Local),
    /// Declared by the class, mixin, enum or extension around the position.
    Member {
        is_static: bool,
    },
    /// At the top level, imported or inherited.
    Elsewhere,
}

#[derive(Debug, PartialEq)]
pub struct Local {
    pub declared_at: usize,
    /// Its declaration has yet to run.
    pub is_declared_later: bool,
    /// It belongs to a function around the one at the position.
    pub is_outer: bool,
    pub constant: Option<Constant>,
}

#[derive(Debug, PartialEq)]
pub struct Constant {
    pub written_type: String,
    pub value: String,
}

impl Source {
    pub fn resolve(&self, name: &str, offset: usize) -> Option<Binding> {
        let path = self.around(offset);
        if path.iter().any(|&node| node.is_error() || (is_function(node) && node.has_error())) {
            return None;
        }
        let mut is_outer = false;
        for pair in path.windows(2) {
            let (inner, scope) = (pair[0], pair[1]);
            if let Some(&found) = declared_by(scope, inner).iter().find(|&&n| self.spells(n, name))
            {
                let declared_at = found.span().start;
                let declarator = found.parent()?;
                let is_being_declared = declarator.field(Field::Value).is_some_and(|value| {
                    !declarator.is_of(Family::For)
                        && (declared_at..value.span().end).contains(&offset)
                });
                return Some(Binding::Local(Local {
                    declared_at,
                    is_declared_later: !is_function(scope)
                        && (declared_at > offset || is_being_declared),
                    is_outer,
                    constant: self.constant(declarator),
                }));
            }
            is_outer |= is_function(scope);
            if scope.is(TYPES) {
                return Some(self.member(scope, name).unwrap_or(Binding::Elsewhere));
            }
        }
        Some(Binding::Elsewhere)
    }

    fn constant(&self, declarator: Node) -> Option<Constant> {
        let first = match declarator.sort() {
            Kind::InitializedIdentifier => declarator.parent()?,
            _ => declarator,
        };
        first.child_of(&[Kind::Const])?;
        let written_type = first.child_of(&[Kind::Type]).map(|written| self.text(written.span()));
        let value = self.text(declarator.field(Field::Value)?.span());
        Some(Constant { written_type: written_type.unwrap_or_default(), value })
    }

    fn member(&self, declaration: Node, name: &str) -> Option<Binding> {
        let leads_to_names = |node: Node| {
            node.is_of(Family::List) && !node.is(&[Kind::FormalParameterList])
                || node.is(&[Kind::Declaration, Kind::MethodDeclaration, Kind::MethodSignature])
        };
        declaration.field(Field::Body)?.parts().into_iter().find_map(|member| {
            let all = member.within(leads_to_names);
            let is_it = |node: &&Node| {
                !node.is_of(Family::Constructor)
                    && node.field(Field::Name).is_some_and(|own| self.spells(own, name))
            };
            all.iter().find(is_it)?;
            let is_static = all.iter().any(|node| node.child_of(&[Kind::Static]).is_some());
            Some(Binding::Member { is_static: is_static || member.is(&[Kind::EnumEntry]) })
        })
    }

    /// The type that a local's declaration writes, or else that of the constructor which it calls.
    pub fn written_type(&self, local: &Local) -> Option<String> {
        let declarator = *self.around(local.declared_at).get(1)?;
        let made = || {
            let value = declarator
                .field(Field::Value)
                .filter(|it| it.is(&[Kind::ConstructorInvocation]))?;
            Some(value.span().start..value.child_of(&[Kind::TypeArguments])?.span().end)
        };
        Some(self.text(declarator.child_of(&[Kind::Type]).map(|it| it.span()).or_else(made)?))
    }

    /// Whether a local's declaration shows it to have no extension type: it names `class`, or
    /// takes its type from a literal or from that class's constructor.
    pub fn is_evidently(&self, local: &Local, class: &str) -> bool {
        let path = self.around(local.declared_at);
        let Some(declarator) = path.get(1).filter(|node| !node.is_of(Family::For)) else {
            return false;
        };
        let written = match (declarator.child_of(&[Kind::Type]), declarator.field(Field::Value)) {
            (Some(written), _) => self.class_named_by(written),
            _ if declarator.is(&[Kind::InitializedIdentifier]) => None,
            (None, Some(value)) if value.is_of(Family::Literal) => return true,
            (None, Some(value)) => {
                value.field(Field::Function).map(|called| self.text(called.span()))
            }
            (None, None) => None,
        };
        written.is_some_and(|written| written == class)
    }
}

/// The names that `scope` declares for its part `inner`.
fn declared_by<'t>(scope: Node<'t>, inner: Node<'t>) -> Vec<Node<'t>> {
    let is_inner = |field| scope.field(field) == Some(inner);
    match scope.sort() {
        Kind::ForStatement | Kind::ForElement if is_inner(Field::Value) => Vec::new(),
        Kind::ForStatement | Kind::ForElement => {
            let own =
                scope.parts().into_iter().filter(|&part| scope.field(Field::Body) != Some(part));
            own.flat_map(variables).chain(scope.field(Field::Name)).collect()
        }
        Kind::IfStatement | Kind::IfElement
            if is_inner(Field::Guard) || is_inner(Field::Consequence) =>
        {
            let is_pattern = |part: &Node| part.is_of(Family::Pattern);
            scope.parts().into_iter().filter(is_pattern).flat_map(variables).collect()
        }
        Kind::SwitchStatementCase => {
            // Cases with no statements share those of the next.
            let is_bare = |case: &Node| !case.parts().into_iter().any(super::order::is_statement);
            let shared =
                std::iter::successors(Some(scope), |c| c.prev_named_sibling().filter(is_bare));
            shared.flat_map(|case| case.parts()).flat_map(variables).collect()
        }
        Kind::Block | Kind::SwitchStatementDefault | Kind::SwitchExpressionCase => {
            scope.parts().into_iter().flat_map(variables).collect()
        }
        Kind::TryStatement => {
            let clause = inner.prev_named_sibling().filter(|node| node.is(&[Kind::CatchClause]));
            clause.map(|clause| clause.parts()).unwrap_or_default()
        }
        _ if is_function(scope) => {
            // In a constructor's body, the name of `this.x` means the field.
            let is_in_body = body_of(scope) == Some(inner);
            let all = parameters_of(scope).into_iter();
            let seen =
                all.filter(|(parameter, _)| !is_in_body || parameter.is(&[Kind::FormalParameter]));
            seen.map(|(_, name)| name).collect()
        }
        _ => Vec::new(),
    }
}

/// The names that a declaration or a pattern brings in. Anything else has none.
pub(super) fn variables(node: Node<'_>) -> Vec<Node<'_>> {
    let holds_names =
        |node: Node| node.is_of(Family::Pattern) || node.is_of(Family::VariableDeclaration);
    if node.is(&[Kind::LocalFunctionDeclaration]) {
        return Vec::from_iter(
            node.child_of(&[Kind::FunctionSignature]).and_then(|it| it.field(Field::Name)),
        );
    }
    if !holds_names(node) {
        return Vec::new();
    }
    let declarators =
        [Kind::VariablePattern, Kind::InitializedVariableDeclaration, Kind::InitializedIdentifier];
    let all = node.within(holds_names).into_iter();
    all.filter(|node| node.is(&declarators)).filter_map(|node| node.field(Field::Name)).collect()
}

#[cfg(test)]
mod tests {
    use super::super::tree::marked;
    use super::*;

    /// The first mark is the declaration that `x` at the second refers to.
    #[track_caller]
    fn local(text: &str) -> Local {
        let (source, at) = marked(text);
        match source.resolve("x", at[1]) {
            Some(Binding::Local(local)) if local.declared_at == at[0] => local,
            other => panic!("{text}: {other:?}"),
        }
    }

    #[test]
    fn each_form_of_declaration_is_found() {
        for text in [
            "f(x) { var a, ^x; ^a; }",
            "f(x) { var (a, b: [^x]) = r; ^a; }",
            "f(x) { ^x() {} ^a; }",
            "f(x) { for (var ^x in xs) ^a; }",
            "f(^x) { for (var x in ^xs) a; }",
            "f(x) { for (var (^x, y) in xs) ^a; }",
            "f(x) { for (var ^x = 0; ^a;) {} }",
            "f(x) { try {} catch (e, ^x) { ^a; } }",
            "f(x) { if (a case A(:var ^x)) ^a; }",
            "f(^x) { if (a case var x) {} else ^a; }",
            "f(x) => switch (a) { A(:var ^x) => ^a };",
            "f(x) { switch (a) { case int ^x: ^a; } }",
            "f(^x) { { var x; } ^a; }",
            "class A { var x; A(this.^x) : y = ^a; }",
        ] {
            assert!(!local(text).is_declared_later, "{text}");
        }
    }

    #[test]
    fn a_local_knows_why_the_vm_may_lack_it() {
        assert!(local("f() { var ^x = 1; g(() => ^a); }").is_outer);
        assert!(local("f() { var ^x = ^g(); }").is_declared_later);
        let constant = local("f() { const double a = 1, ^x = a * 2; ^g(); }").constant.unwrap();
        assert_eq!((&*constant.written_type, &*constant.value), ("double", "a * 2"));
    }

    #[test]
    fn members_are_those_that_the_class_itself_declares() {
        let (source, at) =
            marked("class A { var x; static y() {} A(this.x, {z}) { ^a; } m(w) {} }");
        let found = ["x", "y", "w"].map(|name| source.resolve(name, at[0]).unwrap());
        let member = |is_static| Binding::Member { is_static };
        assert_eq!(found, [member(false), member(true), Binding::Elsewhere]);
    }
}
