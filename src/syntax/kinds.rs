//! The grammar's node kinds and fields as types. A test holds each against the grammar, which may
//! rename one.

macro_rules! kinds {
    ($($kind:ident = $name:literal,)*) => {
        #[derive(Debug, Clone, Copy, PartialEq)]
        pub(super) enum Kind { $($kind,)* Other }

        impl Kind {
            #[cfg(test)]
            const NAMES: &[&str] = &[$($name),*];

            pub(super) fn named(name: &str) -> Kind {
                match name { $($name => Kind::$kind,)* _ => Kind::Other }
            }
        }
    };
}

macro_rules! fields {
    ($($field:ident = $name:literal,)*) => {
        #[derive(Clone, Copy)]
        pub(super) enum Field { $($field),* }

        impl Field {
            #[cfg(test)]
            const NAMES: &[&str] = &[$($name),*];

            pub(super) fn name(self) -> &'static str {
                match self { $(Field::$field => $name),* }
            }
        }
    };
}

macro_rules! families {
    ($($family:ident = $test:ident($part:literal),)*) => {
        /// Kinds that the grammar names alike.
        #[derive(Debug, Clone, Copy)]
        pub(super) enum Family { $($family),* }

        impl Family {
            #[cfg(test)]
            const ALL: &[Family] = &[$(Family::$family),*];

            pub(super) fn has(self, kind: &str) -> bool {
                match self { $(Family::$family => kind.$test($part)),* }
            }
        }
    };
}

kinds! {
    Arguments = "arguments",
    Arrow = "=>",
    AssignableExpression = "assignable_expression",
    AssignmentExpression = "assignment_expression",
    Await = "await",
    AwaitExpression = "await_expression",
    Block = "block",
    CallExpression = "call_expression",
    Cascade = "cascade",
    CascadeCallExpression = "cascade_call_expression",
    CascadeSection = "cascade_section",
    CascadeSelector = "cascade_selector",
    Catch = "catch",
    CatchClause = "catch_clause",
    ClassDeclaration = "class_declaration",
    CloseBrace = "}",
    ConditionalExpression = "conditional_expression",
    Const = "const",
    ConstObjectExpression = "const_object_expression",
    ConstructorInvocation = "constructor_invocation",
    ContinueStatement = "continue_statement",
    Declaration = "declaration",
    DoStatement = "do_statement",
    EmptyStatement = "empty_statement",
    EnumDeclaration = "enum_declaration",
    EnumEntry = "enum_entry",
    Equals = "=",
    EscapeSequence = "escape_sequence",
    ExpressionStatement = "expression_statement",
    ExtensionDeclaration = "extension_declaration",
    ExtensionTypeDeclaration = "extension_type_declaration",
    False = "false",
    FieldFormalParameter = "field_formal_parameter",
    Final = "final",
    Finally = "finally",
    FinallyClause = "finally_clause",
    ForElement = "for_element",
    ForStatement = "for_statement",
    FormalParameter = "formal_parameter",
    FormalParameterList = "formal_parameter_list",
    FunctionBody = "function_body",
    FunctionDeclaration = "function_declaration",
    FunctionExpression = "function_expression",
    FunctionExpressionBody = "function_expression_body",
    FunctionSignature = "function_signature",
    GetterDeclaration = "getter_declaration",
    GetterSignature = "getter_signature",
    Identifier = "identifier",
    IdentifierDollarEscaped = "identifier_dollar_escaped",
    IfElement = "if_element",
    IfNullEquals = "??=",
    IfNullExpression = "if_null_expression",
    IfStatement = "if_statement",
    ImportOrExport = "import_or_export",
    In = "in",
    IncrementOperator = "increment_operator",
    IndexExpression = "index_expression",
    InitializedIdentifier = "initialized_identifier",
    InitializedVariableDeclaration = "initialized_variable_declaration",
    InstantiationExpression = "instantiation_expression",
    Label = "label",
    LabeledStatement = "labeled_statement",
    Late = "late",
    ListLiteral = "list_literal",
    LocalFunctionDeclaration = "local_function_declaration",
    LocalVariableDeclaration = "local_variable_declaration",
    LogicalAndExpression = "logical_and_expression",
    LogicalOrExpression = "logical_or_expression",
    MapElement = "map_element",
    MemberDeclaration = "member_declaration",
    MemberExpression = "member_expression",
    MethodDeclaration = "method_declaration",
    MethodSignature = "method_signature",
    Mixin = "mixin",
    MixinApplication = "mixin_application",
    MixinApplicationClass = "mixin_application_class",
    MixinDeclaration = "mixin_declaration",
    Mixins = "mixins",
    NewExpression = "new_expression",
    NullAssertionExpression = "null_assertion_expression",
    NullAwareIndexExpression = "null_aware_index_expression",
    NullAwareMemberExpression = "null_aware_member_expression",
    ObjectPattern = "object_pattern",
    On = "on",
    OpenBrace = "{",
    OperatorSignature = "operator_signature",
    OptionalFormalParameters = "optional_formal_parameters",
    ParenthesizedExpression = "parenthesized_expression",
    PatternAssignment = "pattern_assignment",
    PatternVariableDeclaration = "pattern_variable_declaration",
    RecordField = "record_field",
    RecordLiteral = "record_literal",
    RecordPattern = "record_pattern",
    Rethrow = "rethrow",
    RethrowStatement = "rethrow_statement",
    Return = "return",
    ReturnStatement = "return_statement",
    SetOrMapLiteral = "set_or_map_literal",
    SetterDeclaration = "setter_declaration",
    SetterSignature = "setter_signature",
    SpreadElement = "spread_element",
    Static = "static",
    StaticFinalDeclaration = "static_final_declaration",
    StaticMemberShorthand = "static_member_shorthand",
    StringLiteral = "string_literal",
    SuperFormalParameter = "super_formal_parameter",
    Superclass = "superclass",
    SwitchBlock = "switch_block",
    SwitchExpression = "switch_expression",
    SwitchExpressionCase = "switch_expression_case",
    SwitchStatement = "switch_statement",
    SwitchStatementCase = "switch_statement_case",
    SwitchStatementDefault = "switch_statement_default",
    SymbolLiteral = "symbol_literal",
    TemplateSubstitution = "template_substitution",
    This = "this",
    Throw = "throw",
    ThrowExpression = "throw_expression",
    TopLevelVariableDeclaration = "top_level_variable_declaration",
    True = "true",
    Try = "try",
    TryStatement = "try_statement",
    Type = "type",
    TypeAlias = "type_alias",
    TypeArguments = "type_arguments",
    TypeIdentifier = "type_identifier",
    TypeParameter = "type_parameter",
    TypeParameters = "type_parameters",
    UnaryExpression = "unary_expression",
    Uri = "uri",
    VariablePattern = "variable_pattern",
    WhileStatement = "while_statement",
    Yield = "yield",
}

fields! {
    Alternative = "alternative",
    Arguments = "arguments",
    Body = "body",
    Class = "class",
    Condition = "condition",
    Consequence = "consequence",
    Constructor = "constructor",
    Function = "function",
    Guard = "guard",
    Index = "index",
    Init = "init",
    Name = "name",
    Object = "object",
    Property = "property",
    Right = "right",
    TypeParameters = "type_parameters",
    Update = "update",
    Value = "value",
}

families! {
    AnyLiteral = contains("literal"),
    AnyType = contains("type"),
    AssignmentMark = ends_with("="),
    AsyncMarker = starts_with("async"),
    Body = ends_with("_body"),
    Cascade = starts_with("cascade"),
    Case = ends_with("_case"),
    Comment = ends_with("comment"),
    Constructor = contains("constructor"),
    Declarator = starts_with("initialized_"),
    Expression = ends_with("_expression"),
    For = starts_with("for_"),
    FunctionPart = starts_with("function_"),
    List = ends_with("_list"),
    Literal = ends_with("_literal"),
    NullAware = starts_with("null_aware"),
    Operator = ends_with("operator"),
    PartOf = starts_with("part_of"),
    Pattern = ends_with("_pattern"),
    Signature = ends_with("_signature"),
    Statement = ends_with("_statement"),
    StringText = starts_with("template_chars"),
    Switch = starts_with("switch_"),
    SyncMarker = starts_with("sync"),
    VariableDeclaration = ends_with("variable_declaration"),
    Yield = starts_with("yield_"),
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_field_and_family_is_one_of_the_grammars() {
        let grammar = tree_sitter::Language::from(tree_sitter_dart::LANGUAGE);
        let all: Vec<_> = (0..grammar.node_kind_count())
            .filter_map(|id| grammar.node_kind_for_id(id as u16))
            .collect();
        for kind in Kind::NAMES {
            assert!(all.contains(kind), "{kind}");
        }
        for field in Field::NAMES {
            assert!(grammar.field_id_for_name(field).is_some(), "{field}");
        }
        for family in Family::ALL {
            assert!(all.iter().any(|kind| family.has(kind)), "{family:?}");
        }
    }
}
