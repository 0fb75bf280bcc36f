//! What a declaration says of a function that the VM does not.

use tree_sitter::Node;

use super::functions::{body_of, is_function, parameters_of};
use super::kinds::{Family, Field, Kind};
use super::tree::{Source, Walk};

impl Source {
    /// The function whose declaration begins at `offset`, be that with an annotation.
    fn declared_at(&self, offset: usize) -> Option<Node<'_>> {
        let is_it = |node: &Node| is_function(*node) || node.is(&[Kind::MemberDeclaration]);
        let found = self.around(offset).into_iter().find(is_it)?;
        Some(found)
            .filter(|&it| is_function(it))
            .or_else(|| found.parts().into_iter().find(|&it| is_function(it)))
    }

    /// The `field` of a getter that is `=> field.same`, or of an `operator [](i) => field[i]`.
    pub fn forwarded_to(&self, offset: usize, member: &str) -> Option<String> {
        let function = self.declared_at(offset)?;
        let mut value = body_of(function)?;
        while value.is(&[Kind::FunctionBody, Kind::Block, Kind::ReturnStatement]) {
            let [only] = value.parts()[..] else { return None };
            value = only;
        }
        let is_same = match value.sort() {
            Kind::MemberExpression => self.spells(value.field(Field::Property)?, member),
            Kind::IndexExpression => self.spells(
                value.field(Field::Index)?,
                &self.text(parameters_of(function).first()?.1.span()),
            ),
            _ => false,
        };
        let field = self.text(value.field(Field::Object).filter(|_| is_same)?.span());
        Some(field.strip_prefix("this.").unwrap_or(&field).to_owned())
    }

    pub fn named_parameters(&self, offset: usize) -> Vec<String> {
        let is_named = |parameter: Node| {
            let mut outwards = std::iter::successors(Some(parameter), Node::parent).take(3);
            outwards.any(|it| {
                it.is(&[Kind::OptionalFormalParameters])
                    && it.child_of(&[Kind::OpenBrace]).is_some()
            })
        };
        let all = self.declared_at(offset).map(parameters_of).unwrap_or_default();
        all.into_iter()
            .filter(|(it, _)| is_named(*it))
            .map(|(_, name)| self.text(name.span()))
            .collect()
    }

    /// The class that the extension around an instance member is on. `Object` stands for any.
    pub fn extended_class(&self, offset: usize) -> Option<String> {
        let extension =
            self.around(offset).into_iter().find(|it| it.is(&[Kind::ExtensionDeclaration]))?;
        let member = self.declared_at(offset)?;
        if member
            .within(|it| it.is_of(Family::Signature))
            .iter()
            .any(|it| it.child_of(&[Kind::Static]).is_some())
        {
            return None;
        }
        let class = self.class_named_by(extension.field(Field::Class)?)?;
        let parameters =
            extension.field(Field::TypeParameters).map(|it| it.parts()).unwrap_or_default();
        Some(
            match parameters
                .iter()
                .find(|it| it.field(Field::Name).is_some_and(|name| self.spells(name, &class)))
            {
                Some(parameter) => parameter
                    .child_of(&[Kind::Type])
                    .and_then(|bound| self.class_named_by(bound))
                    .unwrap_or_else(|| "Object".to_owned()),
                None if class == "dynamic" => "Object".to_owned(),
                None => class,
            },
        )
    }
}
