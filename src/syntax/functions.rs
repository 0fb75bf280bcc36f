//! The function at a position.

use tree_sitter::Node;

use super::kinds::{Family, Field, Kind};
use super::tree::{Source, Span, Walk};

pub(super) const TYPES: &[Kind] = &[
    Kind::ClassDeclaration,
    Kind::MixinDeclaration,
    Kind::EnumDeclaration,
    Kind::ExtensionDeclaration,
    Kind::ExtensionTypeDeclaration,
];

pub struct Function {
    pub span: Span,

    pub is_async: bool,
    pub parameters: Vec<Parameter>,
}

pub struct Parameter {
    pub name: String,
    pub written_type: Option<String>,
}

pub(super) fn is_function(node: Node) -> bool {
    match node.sort() {
        Kind::FunctionDeclaration | Kind::GetterDeclaration | Kind::SetterDeclaration => true,
        Kind::MethodDeclaration | Kind::LocalFunctionDeclaration | Kind::FunctionExpression => true,
        // A constructor with no body.
        Kind::Declaration => node.parts().iter().any(|part| part.is_of(Family::Signature)),
        _ => false,
    }
}

pub(super) fn body_of(function: Node) -> Option<Node> {
    function.child_of(&[Kind::FunctionBody, Kind::FunctionExpressionBody])
}

pub(super) fn is_async(function: Node) -> bool {
    let first = body_of(function).and_then(|body| body.child(0));
    first.is_some_and(|token| token.is_of(Family::AsyncMarker))
}

/// Each parameter's node, and that of its name.
pub(super) fn parameters_of(function: Node<'_>) -> Vec<(Node<'_>, Node<'_>)> {
    let leads_to_them = |node: Node| {
        node.is_of(Family::Signature)
            || node.is(&[Kind::FormalParameterList, Kind::OptionalFormalParameters])
    };
    let all = function.within(leads_to_them).into_iter();
    let named = all.filter(|node| node.is(&[Kind::FormalParameter])).filter_map(|parameter| {
        let inner = parameter.child_of(&[Kind::FieldFormalParameter, Kind::SuperFormalParameter]);
        let parameter = inner.unwrap_or(parameter);
        Some((
            parameter,
            parameter.field(Field::Name).or_else(|| parameter.child_of(&[Kind::Identifier]))?,
        ))
    });
    named.collect()
}

impl Source {
    pub fn function_at(&self, offset: usize) -> Option<Function> {
        let node = self.around(offset).into_iter().find(|&node| is_function(node))?;
        let parameters = parameters_of(node).into_iter().map(|(parameter, name)| Parameter {
            name: self.text(name.span()),
            written_type: parameter
                .child_of(&[Kind::Type])
                .map(|written| self.text(written.span())),
        });
        (!node.has_error()).then(|| Function {
            span: node.span(),

            is_async: is_async(node),
            parameters: parameters.collect(),
        })
    }

    /// The parameters that the function at `offset` assigns to.
    pub fn assigned_parameters(&self, offset: usize) -> Vec<String> {
        let Some(function) = self.owner(offset) else { return Vec::new() };
        let all = function.within(|_| true);
        let is_assigned = |name: &String| {
            all.iter().any(|&it| it.is(&[Kind::AssignableExpression]) && self.spells(it, name))
        };
        parameters_of(function)
            .into_iter()
            .map(|(_, name)| self.text(name.span()))
            .filter(is_assigned)
            .collect()
    }

    pub fn is_in_extension(&self, offset: usize) -> bool {
        self.around(offset)
            .iter()
            .any(|it| it.is(&[Kind::ExtensionDeclaration, Kind::ExtensionTypeDeclaration]))
    }

    /// Where the class, mixin, enum or extension around the position begins.
    pub fn type_around(&self, offset: usize) -> Option<usize> {
        Some(self.around(offset).into_iter().find(|it| it.is(TYPES))?.span().start)
    }

    pub fn type_name_around(&self, offset: usize) -> Option<String> {
        Some(self.text(
            self.around(offset).into_iter().find(|it| it.is(TYPES))?.field(Field::Name)?.span(),
        ))
    }

    /// Those of the functions and the class around the position.
    pub fn type_parameters_at(&self, offset: usize) -> Vec<String> {
        let path = self.around(offset).into_iter().filter(|&it| it.is(TYPES) || is_function(it));
        let all = path.flat_map(|it| {
            it.within(|it| it.is_of(Family::Signature) || it.is(&[Kind::TypeParameters]))
        });
        let names = all
            .filter(|it| it.is(&[Kind::TypeParameter]))
            .filter_map(|it| it.child_of(&[Kind::TypeIdentifier]));
        names.map(|name| self.text(name.span())).collect()
    }

    pub fn is_in_generic_type(&self, offset: usize) -> bool {
        let path = self.around(offset);
        path.iter().any(|node| node.is(TYPES) && node.child_of(&[Kind::TypeParameters]).is_some())
    }
}

#[cfg(test)]
mod tests {
    use super::super::tree::marked;

    #[test]
    fn async_is_the_functions_own_and_no_word_in_a_comment() {
        let (source, at) = marked(
            "f(/* async { */ int a, {cb(x)}) { ^g(() async => ^1); } h([b = 'async {']) async* {^}",
        );
        let functions: Vec<_> = at.iter().map(|&at| source.function_at(at).unwrap()).collect();
        assert_eq!(functions.iter().map(|f| f.is_async).collect::<Vec<_>>(), [false, true, true]);
        let parameters = functions[0].parameters.iter().map(|p| (&*p.name, p.written_type.clone()));
        assert_eq!(parameters.collect::<Vec<_>>(), [("a", Some("int".to_owned())), ("cb", None)]);
    }
}
