//! Answers simple expressions from the frame's variables, at a tenth of the compiler's cost.
//!
//! Every step returns `None` unless it is sure of Dart's own answer. That includes all errors,
//! so that the user reads the compiler's message and not ours.

use std::cmp::Ordering;
use std::rc::Rc;

use futures_util::FutureExt;
use futures_util::future::LocalBoxFuture;

use super::{Meaning, Resolver, Scope};
use crate::stack::{Stop, locals};
use crate::syntax::Binding;
use crate::syntax::simple_expression::{EXCEPTION, Expression};
use crate::values::layout::Layout;
use crate::values::literal;
use crate::values::members::{field_node, plain_field, type_arguments};
use crate::values::node::{AccessPath, Node, Route, Slot, shows_all_members};
use crate::vm::{ClassRef, DartString, Frame, Kind, Value, ValueType};

pub struct Interpreter<'a> {
    pub scope: &'a Scope,
    pub stop: &'a Rc<Stop>,
    pub frame: &'a Frame,
    pub frame_index: usize,
    /// The compiler has accepted this expression here before. Until then both sides of `&&` and
    /// `||` must be understood, or a misspelt name on the right would go unreported.
    pub is_known_to_compile: bool,
}

#[derive(Debug, PartialEq)]
enum Scalar {
    Null,
    Bool(bool),
    Int(i64),
    Double(f64),
    Text(DartString),
}

impl Interpreter<'_> {
    pub fn evaluate<'s>(
        &'s self,
        expression: &'s Expression,
    ) -> LocalBoxFuture<'s, Option<Rc<Node>>> {
        async move {
            let scalar = match expression {
                Expression::Null => Scalar::Null,
                Expression::Bool(value) => Scalar::Bool(*value),
                Expression::Int(value) => Scalar::Int(*value),
                Expression::Double(value) => Scalar::Double(*value),
                Expression::Text(text) => Scalar::Text(text.as_str().into()),
                Expression::Name(name) => return self.name(name).await,
                Expression::Member(target, name) => {
                    return self.member(&self.evaluate(target).await?, name).await;
                }
                Expression::Index(target, index) => {
                    let (target, index) =
                        (self.evaluate(target).await?, self.operand(index).await?);
                    return self.element(&target, index).await;
                }
                Expression::NotNull(inner) => {
                    let node = self.evaluate(inner).await.filter(|node| !node.value().is_null())?;
                    let static_type =
                        static_type(&node).map(|name| name.trim_end_matches('?').to_owned());
                    return Some(retyped(&node, "", "!", static_type));
                }
                Expression::AsDynamic(inner) => {
                    let node = self.evaluate(inner).await?;
                    return Some(retyped(&node, "(", " as dynamic)", Some("dynamic".to_owned())));
                }
                Expression::Not(inner) => Scalar::Bool(!self.truth(inner).await?),
                Expression::Negate(inner) => match self.operand(inner).await? {
                    Scalar::Int(value) => Scalar::Int(value.wrapping_neg()),
                    Scalar::Double(value) => Scalar::Double(-value),
                    _ => return None,
                },
                Expression::Binary(left, operator, right) => {
                    self.binary(left, operator, right).await?
                }
            };
            Some(self.computed(scalar))
        }
        .boxed_local()
    }

    async fn name(&self, name: &str) -> Option<Rc<Node>> {
        if name == EXCEPTION {
            return Node::exception(self.stop);
        }
        let visible = locals(self.frame);
        let local = |name: &str| {
            let variable = visible.iter().find(|variable| variable.name == name)?;
            variable.value.is_instance().then(|| Node::local(self.stop, self.frame_index, variable))
        };
        if let Some(this) = local("#this").filter(|_| name == "this") {
            return Some(this);
        }
        if self.frame.vars.iter().any(|variable| variable.name == name) {
            return local(name);
        }
        let (this, resolver) = (local("this")?, Resolver::of(self.scope).await.ok()?);
        // Whether a top-level name hides an inherited one takes too long to learn here.
        (resolver.binding(name).await != Some(Binding::Elsewhere)).then_some(())?;
        matches!(resolver.name(name).await, Meaning::OfThis).then_some(())?;
        self.member(&this, name).await
    }

    async fn member(&self, target: &Rc<Node>, name: &str) -> Option<Rc<Node>> {
        let (program, value) = (&self.stop.program, target.value());
        if !is_usable(target) || program.may_redefine(name).await {
            return None;
        }
        let is_sized = matches!(value.kind, Kind::String | Kind::List | Kind::Map | Kind::Set)
            || (value.kind != Kind::PlainInstance && Layout::of(&value).is_some());
        if is_sized {
            let length = i64::try_from(value.length?).ok()?;
            return Some(self.computed(match name {
                "length" => Scalar::Int(length),
                "isEmpty" => Scalar::Bool(length == 0),
                "isNotEmpty" => Scalar::Bool(length != 0),
                _ => return None,
            }));
        }
        if value.kind != Kind::PlainInstance {
            return None;
        }
        let ancestry = program.ancestry(&value.class.id).await.ok()?;
        let wanted = plain_field(&ancestry, name)?;
        let library = program.library_of(self.frame).await.ok()?;
        let instance = target.fetch(0..1).await.ok()?;
        let index = instance
            .fields
            .iter()
            .position(|f| f.decl.as_ref().is_some_and(|d| d.id == wanted.id))?;
        let node = field_node(target, &instance, index, &ancestry, Some(&library.uri));
        (node.access_path.is_some() && node.value().is_instance()).then_some(node)
    }

    async fn element(&self, target: &Rc<Node>, index: Scalar) -> Option<Rc<Node>> {
        let Scalar::Int(index) = index else { return None };
        let (index, value) = (u64::try_from(index).ok()?, target.value());
        if value.kind != Kind::List
            || index >= value.length?
            || !is_usable(target)
            || self.operators_may_differ().await
        {
            return None;
        }
        let (instance, mut types) =
            tokio::join!(target.fetch(index..index + 1), type_arguments(target));
        let (mut instance, element_type) = (instance.ok()?, types.pop());
        let access_path = target.path_to(&format!("[{index}]"), element_type.as_deref());
        Some(target.child(Slot::Element(index), instance.elements.pop()?, access_path))
    }

    async fn binary(
        &self,
        left: &Expression,
        operator: &str,
        right: &Expression,
    ) -> Option<Scalar> {
        match operator {
            "&&" | "||" => {
                let (left, decides) = (self.truth(left).await?, operator == "||");
                if left == decides && self.is_known_to_compile {
                    return Some(Scalar::Bool(left));
                }
                let right = self.truth(right).await?;
                Some(Scalar::Bool(if left == decides { left } else { right }))
            }
            "==" | "!=" => {
                let (left, right) =
                    (self.evaluate(left).await?.value(), self.evaluate(right).await?.value());
                // Dart settles a comparison with null before it calls any `==`.
                let is_equal = match (left.is_null(), right.is_null()) {
                    (false, false) => equals(&scalar(&left)?, &scalar(&right)?)?,
                    (left, right) => left == right,
                };
                Some(Scalar::Bool(is_equal == (operator == "==")))
            }
            _ => arithmetic(self.operand(left).await?, operator, self.operand(right).await?),
        }
    }

    async fn truth(&self, expression: &Expression) -> Option<bool> {
        let node = self.evaluate(expression).await.filter(|node| is_usable(node))?;
        (node.value().kind == Kind::Bool).then(|| node.value().text() == "true")
    }

    async fn operand(&self, expression: &Expression) -> Option<Scalar> {
        let node = self.evaluate(expression).await.filter(|node| is_usable(node))?;
        let is_literal = matches!(node.route, Route::Scalar);
        if !is_literal && self.operators_may_differ().await {
            return None;
        }
        scalar(&node.value())
    }

    async fn operators_may_differ(&self) -> bool {
        self.stop.program.may_redefine("operator").await
    }

    fn computed(&self, scalar: Scalar) -> Rc<Node> {
        let (kind, class, text) = match scalar {
            Scalar::Null => (Kind::Null, "Null", "null".into()),
            Scalar::Bool(value) => (Kind::Bool, "bool", value.to_string().as_str().into()),
            Scalar::Int(value) => (Kind::Int, "int", value.to_string().as_str().into()),
            Scalar::Double(value) => {
                let text = literal::double(value);
                // JavaScript writes a whole number without its fraction.
                let whole = text
                    .strip_suffix(".0")
                    .filter(|it| *it != "-0" && self.stop.program.isolate.vm.is_web());
                (Kind::Double, "double", whole.unwrap_or(&text).into())
            }
            Scalar::Text(text) => (Kind::String, "String", text),
        };
        let length = (kind == Kind::String).then_some(text.0.len() as u64);
        let class = Rc::new(ClassRef { name: class.to_owned(), ..ClassRef::default() });
        let value = Value {
            value_type: ValueType::Instance,
            kind,
            length,
            class,
            value_as_string: Some(text),
            ..Value::default()
        };
        Node::new(self.stop, Route::Scalar, value, None)
    }
}

fn static_type(node: &Node) -> Option<&str> {
    node.access_path.as_ref()?.static_type.as_deref()
}

/// Whether the compiler would let the value be used as what it is.
fn is_usable(node: &Node) -> bool {
    static_type(node).is_none_or(|name| shows_all_members(name, &node.value()))
}

fn retyped(node: &Node, before: &str, after: &str, static_type: Option<String>) -> Rc<Node> {
    let access_path = node
        .access_path
        .as_ref()
        .map(|s| AccessPath { text: format!("{before}{}{after}", s.text), static_type });
    Node::new(&node.stop, node.route.clone(), node.value(), access_path)
}

fn scalar(value: &Value) -> Option<Scalar> {
    Some(match value.kind {
        Kind::Null => Scalar::Null,
        Kind::Bool => Scalar::Bool(value.text() == "true"),
        Kind::Int => Scalar::Int(value.as_int()?),
        Kind::Double => Scalar::Double(value.text().parse().ok()?),
        Kind::String if !value.value_as_string_is_truncated => {
            Scalar::Text(value.value_as_string.clone()?)
        }
        _ => return None,
    })
}

/// An int that a double holds exactly; beyond that, VMs have differed on mixed comparisons.
fn as_double(scalar: &Scalar) -> Option<f64> {
    match *scalar {
        Scalar::Int(value) if value.unsigned_abs() < 1 << 53 => Some(value as f64),
        Scalar::Double(value) => Some(value),
        _ => None,
    }
}

fn equals(left: &Scalar, right: &Scalar) -> Option<bool> {
    match (left, right) {
        (Scalar::Int(_), Scalar::Double(_)) | (Scalar::Double(_), Scalar::Int(_)) => {
            Some(as_double(left)? == as_double(right)?)
        }
        _ => Some(left == right),
    }
}

fn arithmetic(left: Scalar, operator: &str, right: Scalar) -> Option<Scalar> {
    let compare = |order: Option<Ordering>| {
        let holds = match operator {
            "<" => Ordering::is_lt,
            "<=" => Ordering::is_le,
            ">" => Ordering::is_gt,
            ">=" => Ordering::is_ge,
            _ => return None,
        };
        Some(Scalar::Bool(order.is_some_and(holds)))
    };
    if let (Scalar::Int(a), Scalar::Int(b), false) = (&left, &right, operator == "/") {
        return Some(Scalar::Int(match operator {
            "+" => a.wrapping_add(*b),
            "-" => a.wrapping_sub(*b),
            "*" => a.wrapping_mul(*b),
            "~/" => a.checked_div(*b)?,
            "%" => a.checked_rem_euclid(*b)?,
            _ => return compare(Some(a.cmp(b))),
        }));
    }
    let (a, b) = (as_double(&left)?, as_double(&right)?);
    Some(Scalar::Double(match operator {
        "+" => a + b,
        "-" => a - b,
        "*" => a * b,
        "/" => a / b,
        _ => return compare(a.partial_cmp(&b)),
    }))
}
