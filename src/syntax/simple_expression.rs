//! The part of Dart's expression syntax that the adapter can answer without the compiler.

use super::is_name_char;

/// Names the exception at an exception stop.
pub const EXCEPTION: &str = "$_threadException";
/// Bounds the recursion of parsing, interpreting and dropping.
const MOST_TOKENS: usize = 96;

#[derive(Debug, Clone, PartialEq)]
pub enum Expression {
    Null,
    Bool(bool),
    Int(i64),
    Double(f64),
    Text(String),
    Name(String),
    Member(Box<Expression>, String),
    Index(Box<Expression>, Box<Expression>),
    NotNull(Box<Expression>),
    AsDynamic(Box<Expression>),
    Not(Box<Expression>),
    Negate(Box<Expression>),
    Binary(Box<Expression>, &'static str, Box<Expression>),
}

impl Expression {
    /// Whether `.name` can follow it without brackets.
    pub fn is_postfix(&self) -> bool {
        matches!(self, Self::Name(_) | Self::Member(..) | Self::Index(..) | Self::NotNull(_))
    }
}

/// `None` for all else, valid Dart or not.
pub fn parse(text: &str) -> Option<Expression> {
    let mut parser = Parser { rest: text, fuel: MOST_TOKENS };
    let expression = parser.binary(0)?;
    parser.skip_space();
    parser.rest.is_empty().then_some(expression)
}

/// From the loosest to the tightest, with whether the level's operators may be chained.
const PRECEDENCE: [(&[&str], bool); 6] = [
    (&["||"], true),
    (&["&&"], true),
    (&["==", "!="], false),
    (&["<=", ">=", "<", ">"], false),
    (&["+", "-"], true),
    (&["*", "~/", "%", "/"], true),
];

struct Parser<'a> {
    rest: &'a str,
    fuel: usize,
}

impl<'a> Parser<'a> {
    fn binary(&mut self, level: usize) -> Option<Expression> {
        let Some((operators, chains)) = PRECEDENCE.get(level) else { return self.unary() };
        let mut left = self.binary(level + 1)?;
        while let Some(operator) = operators.iter().find(|operator| self.eat(operator)) {
            left = Expression::Binary(left.into(), operator, self.binary(level + 1)?.into());
            if !chains {
                break;
            }
        }
        Some(left)
    }

    fn unary(&mut self) -> Option<Expression> {
        self.fuel = self.fuel.checked_sub(1)?;
        if self.eat("!") {
            return Some(Expression::Not(self.unary()?.into()));
        }
        if self.eat("-") {
            return Some(Expression::Negate(self.unary()?.into()));
        }
        let mut expression = self.primary()?;
        loop {
            self.fuel = self.fuel.checked_sub(1)?;
            expression = if self.eat(".") {
                Expression::Member(expression.into(), self.name()?.to_owned())
            } else if self.eat("[") {
                let index = self.binary(0)?;
                self.eat("]").then(|| Expression::Index(expression.into(), index.into()))?
            } else if self.eat("!") {
                Expression::NotNull(expression.into())
            } else {
                return Some(expression);
            };
        }
    }

    fn primary(&mut self) -> Option<Expression> {
        if self.eat("(") {
            let mut inner = self.binary(0)?;
            if inner.is_postfix() && self.eat("as dynamic") {
                inner = Expression::AsDynamic(inner.into());
            }
            return self.eat(")").then_some(inner);
        }
        match self.rest.chars().next()? {
            quote @ ('"' | '\'') => {
                let (text, rest) = self.rest[1..].split_once(quote)?;
                self.rest = rest;
                (!text.contains(['\\', '$', '\n', '\r'])).then(|| Expression::Text(text.to_owned()))
            }
            '0'..='9' => self.number(),
            _ => Some(match self.name()? {
                "null" => Expression::Null,
                "true" => Expression::Bool(true),
                "false" => Expression::Bool(false),
                name => Expression::Name(name.to_owned()),
            }),
        }
    }

    fn number(&mut self) -> Option<Expression> {
        let word = self.take_while(|c| is_name_char(c) || c == '.');
        let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit());
        match (word.strip_prefix("0x"), word.split_once('.')) {
            (Some(hex), _) => i64::from_str_radix(hex, 16).ok().map(Expression::Int),
            (_, Some((whole, fraction))) if is_digits(whole) && is_digits(fraction) => {
                word.parse().ok().map(Expression::Double)
            }
            _ => word.parse().ok().map(Expression::Int),
        }
    }

    fn name(&mut self) -> Option<&'a str> {
        self.skip_space();
        let name = self.take_while(is_name_char);
        name.starts_with(|c: char| !c.is_ascii_digit()).then_some(name)
    }

    fn take_while(&mut self, accepts: impl Fn(char) -> bool) -> &'a str {
        let (taken, rest) =
            self.rest.split_at(self.rest.find(|c| !accepts(c)).unwrap_or(self.rest.len()));
        self.rest = rest;
        taken
    }

    fn skip_space(&mut self) {
        self.rest = self.rest.trim_start_matches([' ', '\t', '\n', '\r']);
    }

    /// Takes `token` unless it is the start of a longer one, as `-` is of `--`.
    fn eat(&mut self, token: &str) -> bool {
        const LONGER: [&str; 9] = ["--", "++", "!=", "<<", ">>", "..", "//", "/*", "==="];
        self.skip_space();
        let is_part = |long: &&str| long.len() > token.len() && self.rest.starts_with(long);
        match self.rest.strip_prefix(token).filter(|_| !LONGER.iter().any(is_part)) {
            Some(rest) => self.rest = rest,
            None => return false,
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn anything_with_an_effect_is_left_to_the_compiler() {
        for text in [
            "i--",
            "--i",
            "a++ + 1",
            "f()",
            "a = 1",
            "a == b == c",
            "'$x'",
            "a..b",
            "1 << 2",
            "a - -",
        ] {
            assert_eq!(parse(text), None, "{text}");
        }
        assert!(parse("(a.b as dynamic).c![0] % 2 == 1 && !d").is_some());
    }
}
