//! What a class declares, for a service that cannot tell.

use tree_sitter::Node;

use super::kinds::{Family, Field, Kind};
use super::top_level::class_text;
use super::tree::{Source, Walk};

#[derive(Debug, Default, PartialEq)]
pub struct ClassOutline {
    pub superclass: Option<String>,
    pub mixins: Vec<String>,
    pub is_enum: bool,
    /// An enum's constants come first.
    pub members: Vec<Member>,
}

#[derive(Debug, PartialEq)]
pub struct Member {
    pub name: String,
    pub is_static: bool,
    pub sort: MemberSort,
}

#[derive(Debug, PartialEq)]
pub enum MemberSort {
    Field { written_type: String, is_final: bool, is_const: bool, is_late: bool },
    Getter,
    Method,
}

impl ClassOutline {
    /// Parses only that class, of a file that may be large.
    pub fn of(file: &str, name: &str) -> Option<ClassOutline> {
        let source = Source::of_text(class_text(file, name)?)?;
        let class = source.root().parts().pop()?;
        let header = class.within(|it| {
            it.is(&[
                Kind::Superclass,
                Kind::Mixins,
                Kind::MixinApplicationClass,
                Kind::MixinApplication,
            ])
        });
        let named_in = |parents: &[Kind]| -> Vec<_> {
            let types = header
                .iter()
                .filter(|it| it.is(&[Kind::Type]) && it.parent().is_some_and(|it| it.is(parents)));
            types.filter_map(|&it| source.class_named_by(it)).collect()
        };
        let body = class.field(Field::Body).map(|body| body.parts()).unwrap_or_default();
        Some(ClassOutline {
            superclass: named_in(&[Kind::Superclass, Kind::MixinApplication]).pop(),
            mixins: named_in(&[Kind::Mixins]),
            is_enum: class.is(&[Kind::EnumDeclaration]),
            members: body.into_iter().flat_map(|member| source.members_in(member)).collect(),
        })
    }
}

impl Source {
    fn members_in(&self, declaration: Node) -> Vec<Member> {
        let all = declaration.within(|it| {
            it.is(&[Kind::Declaration, Kind::MethodDeclaration, Kind::MethodSignature])
                || it.is_of(Family::List)
        });
        let says = |word| {
            (declaration.is(&[Kind::EnumEntry]) && word != Kind::Late)
                || all.iter().any(|it| it.child_of(&[word]).is_some())
        };
        let written_type =
            all.iter().find(|it| it.is(&[Kind::Type])).map(|it| self.text(it.span()));
        let member = |node: &Node| {
            let sort = match node.sort() {
                Kind::InitializedIdentifier | Kind::StaticFinalDeclaration | Kind::EnumEntry => {
                    MemberSort::Field {
                        written_type: written_type.clone().unwrap_or_default(),
                        is_final: says(Kind::Final),
                        is_const: says(Kind::Const),
                        is_late: says(Kind::Late),
                    }
                }
                Kind::GetterSignature => MemberSort::Getter,
                Kind::FunctionSignature => MemberSort::Method,
                _ => return None,
            };
            Some(Member {
                name: self.text(node.field(Field::Name)?.span()),
                is_static: says(Kind::Static),
                sort,
            })
        };
        all.iter().filter_map(member).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_class_is_found_among_others_with_its_bases_and_members() {
        let file = "class B {} /* class A { */ abstract class A<T> extends p.B<T> with M<T>, N implements I {
            late final int? a, b = 1; static const c = 2; A(this.a); int get d => 1; static e() {} } enum E { x }";
        let class = ClassOutline::of(file, "A").unwrap();
        assert_eq!(
            (class.superclass.as_deref(), &class.mixins[..]),
            (Some("B"), &["M".to_owned(), "N".to_owned()][..])
        );
        let members: Vec<_> = class.members.iter().map(|it| (&*it.name, it.is_static)).collect();
        assert_eq!(members, [("a", false), ("b", false), ("c", true), ("d", false), ("e", true)]);
        let (written_type, is_final, is_const, is_late) = ("int?".to_owned(), true, false, true);
        assert_eq!(
            class.members[1].sort,
            MemberSort::Field { written_type, is_final, is_const, is_late }
        );
        assert!(ClassOutline::of(file, "E").unwrap().members[0].is_static);
    }
}
