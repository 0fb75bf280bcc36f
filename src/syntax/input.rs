//! What is typed in the console, where that is more than one plain expression.

use tree_sitter::Node;

use super::functions::is_function;
use super::kinds::{Family, Field, Kind};
use super::names::{Binding, variables};
use super::tree::{Source, Span, Walk};

const BEFORE: &str = "_() async {\n";

pub struct Input {
    source: Source,
    own: Span,
}

/// A variable or a function that the input declares for later ones.
pub struct Declaration {
    pub name: String,
    pub is_final: bool,
    written_type: Option<String>,
    name_at: usize,
    /// The end of its statement.
    end: usize,
}

impl Input {
    /// `None` if it is no run of statements. The last one needs no semicolon.
    pub fn parse(text: &str) -> Option<Input> {
        let source = Source::of_text(&format!("{BEFORE}{text}\n;}}"))?;
        let own = BEFORE.len()..BEFORE.len() + text.encode_utf16().count();
        (!source.root().has_error() && source.root().parts().len() == 1)
            .then_some(Input { source, own })
    }

    fn block(&self) -> Option<Node<'_>> {
        self.source.root().parts().pop()?.field(Field::Body)?.child_of(&[Kind::Block])
    }

    fn statements(&self) -> Vec<Node<'_>> {
        let mut all = self.block().map(|block| block.parts()).unwrap_or_default();
        all.retain(|it| !it.is(&[Kind::EmptyStatement]));
        all
    }

    /// Not counting what is in a function of its own.
    fn has(&self, is_it: impl Fn(Node) -> bool) -> bool {
        self.block().into_iter().flat_map(|block| block.within(|it| !is_function(it))).any(is_it)
    }

    pub fn awaits(&self) -> bool {
        self.has(|it| it.child_of(&[Kind::Await]).is_some())
    }

    pub fn returns(&self) -> bool {
        self.has(|it| it.is(&[Kind::ReturnStatement]))
    }

    pub fn is_one_expression(&self) -> bool {
        matches!(self.statements()[..], [only] if only.is(&[Kind::ExpressionStatement]))
    }

    fn result(&self) -> Option<Node<'_>> {
        self.statements().pop().filter(|last| last.is(&[Kind::ExpressionStatement]))
    }

    pub fn has_result(&self) -> bool {
        self.result().is_some()
    }

    /// Less those that have no value yet.
    pub fn declarations(&self) -> Vec<Declaration> {
        let of_statement = |statement: Node| {
            let head = statement
                .parts()
                .into_iter()
                .next()
                .filter(|it| it.is_of(Family::VariableDeclaration));
            let is_final = head.is_none_or(|it| it.child_of(&[Kind::Final, Kind::Const]).is_some());
            let written_type = head
                .and_then(|it| it.child_of(&[Kind::Type]))
                .map(|it| self.source.text(it.span()));
            let may_be_null = !is_final
                && head.is_some_and(|it| it.child_of(&[Kind::Late]).is_none())
                && written_type.as_ref().is_none_or(|it| it.ends_with('?') || it == "dynamic");
            let has_value = |name: &Node| {
                name.parent().is_some_and(|it| {
                    !it.is_of(Family::Declarator) || it.field(Field::Value).is_some() || may_be_null
                })
            };
            let names = variables(statement)
                .into_iter()
                .filter(has_value)
                .filter(|&it| !self.source.spells(it, "_"));
            let all = names.map(|name| Declaration {
                name: self.source.text(name.span()),
                is_final,
                written_type: written_type.clone(),
                name_at: name.span().start,
                end: statement.span().end,
            });
            all.collect::<Vec<_>>()
        };
        self.statements().into_iter().flat_map(of_statement).collect()
    }

    /// The body of a function that runs the input, puts each declaration in the map `keep` as a
    /// list of one, and gives the result as a list of one. The user's text keeps lines of its own.
    pub fn body(&self, keep: &str) -> String {
        let (mut edits, mut stores) = (Vec::<(Span, String)>::new(), String::new());
        for declaration in self.declarations() {
            let Declaration { name, written_type, end, .. } = &declaration;
            let cell = format!(
                "{}[{name}]",
                written_type.as_ref().map(|it| format!("<{it}>")).unwrap_or_default()
            );
            let (key, uses) = (super::lexical::string_literal(name), self.uses(&declaration));
            // A function that uses a variable must share it with later inputs.
            if declaration.is_final
                || !uses.iter().any(|it| {
                    self.source.owner(it.span().start).is_some_and(|it| it.start_byte() > 0)
                })
            {
                stores += &format!("{keep}[{key}] = {cell}; ");
                continue;
            }
            let shared = format!("{name}{SHARED}");
            edits.push((*end..*end, format!("\nfinal {shared} = {cell};\n")));
            stores += &format!("{keep}[{key}] = {shared}; ");
            for used in uses.into_iter().filter(|it| it.span().start >= *end) {
                let is_bare = used.is(&[Kind::IdentifierDollarEscaped]);
                edits.push((
                    used.span(),
                    if is_bare { format!("{{{shared}[0]}}") } else { format!("{shared}[0]") },
                ));
            }
        }
        let mut end = self.own.end + "\n;".len();
        let mut result = "<void>[null]";
        if let Some(Span { start, end: after }) = self.result().map(|it| it.span()) {
            edits.push((start..start, "\nfinal dartDapResult = <void>[\n".to_owned()));
            edits.push((after - 1..after, "\n];".to_owned()));
            (end, result) = (after, "dartDapResult");
        }
        edits.sort_by_key(|(span, _)| (span.start, span.end));
        let (mut text, mut done) = (String::new(), self.own.start);
        for (span, new) in edits {
            text += &(self.source.text(done..span.start) + &new);
            done = span.end;
        }
        format!("{{\n{text}{}\n{stores}return {result}; }}", self.source.text(done..end))
    }

    fn uses(&self, declaration: &Declaration) -> Vec<Node<'_>> {
        let is_use = |node: &Node| {
            node.is(&[Kind::Identifier, Kind::IdentifierDollarEscaped])
                && self.source.spells(*node, &declaration.name)
                && node.parent().is_some_and(|it| {
                    !it.is(&[Kind::Label, Kind::SymbolLiteral, Kind::CascadeSelector])
                        && [Field::Property, Field::Name]
                            .into_iter()
                            .all(|field| it.field(field) != Some(*node))
                })
                && matches!(self.source.resolve(&declaration.name, node.span().start), Some(Binding::Local(it)) if it.declared_at == declaration.name_at)
        };
        self.source.root().within(|_| true).into_iter().filter(is_use).collect()
    }
}

/// Ends the name of the list that holds a shared variable.
pub const SHARED: &str = "DartDapShared";
