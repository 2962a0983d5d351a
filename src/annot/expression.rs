//! Reads an annotation's expressions: Verilog's operators, with patterns in names.

use num_bigint::BigUint;

use crate::limits;

#[derive(Clone, Debug, PartialEq)]
pub enum Expression {
    /// An unsized number has no width.
    Number(BigUint, Option<u32>),
    Name(Vec<Piece>),
    Call(String, Vec<Expression>),
    Unary(&'static str, Box<Expression>),
    Binary(&'static str, Box<[Expression; 2]>),
    Choice(Box<[Expression; 3]>),
    Concat(Vec<Expression>),
    Repeat(Box<[Expression; 2]>),
}

/// A part of a name such as `queue_{i}.flags[j][3:1]`.
#[derive(Clone, Debug, PartialEq)]
pub enum Piece {
    Text(String),
    Pattern(Expression),
    Field(String),
    Index(Expression),
    Range(Expression, Expression),
    /// `[base +: width]`
    Window(Expression, Expression),
}

/// Longer operators come before their prefixes. A higher level binds tighter.
const BINARY: [(&str, u8); 23] = [
    ("===", 7),
    ("!==", 7),
    ("->", 1),
    ("||", 2),
    ("&&", 3),
    ("~^", 5),
    ("^~", 5),
    ("==", 7),
    ("!=", 7),
    ("<<", 9),
    (">>", 9),
    ("<=", 8),
    (">=", 8),
    ("|", 4),
    ("^", 5),
    ("&", 6),
    ("<", 8),
    (">", 8),
    ("+", 10),
    ("-", 10),
    ("*", 11),
    ("/", 11),
    ("%", 11),
];
const UNARY: [&str; 6] = ["!", "~", "-", "&", "|", "^"];

type Parsed<T> = Result<T, String>;

pub fn parse(text: &str) -> Parsed<Expression> {
    let mut reader = Reader { rest: text, depth: 0 };
    let expression = reader.expression()?;
    reader.skip_space();
    if reader.rest.is_empty() { Ok(expression) } else { Err(reader.expected("an operator")) }
}

struct Reader<'a> {
    rest: &'a str,
    depth: usize,
}

fn in_word(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_' || c == '$'
}

impl<'a> Reader<'a> {
    fn skip_space(&mut self) {
        self.rest = self.rest.trim_start();
    }

    fn eat(&mut self, token: &str) -> bool {
        self.skip_space();
        self.rest.strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    fn expected(&self, what: &str) -> String {
        match self.rest.trim().chars().take(24).collect::<String>() {
            rest if rest.is_empty() => format!("expected {what} at the end of the expression"),
            rest => format!("expected {what} before `{rest}`"),
        }
    }

    fn expect(&mut self, token: &str) -> Parsed<()> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(&format!("`{token}`"))) }
    }

    fn word(&mut self) -> &'a str {
        let (word, rest) = self.rest.split_at(self.rest.find(|c| !in_word(c)).unwrap_or(self.rest.len()));
        self.rest = rest;
        word
    }

    fn deepen(&mut self) -> Parsed<()> {
        self.depth += 1;
        match self.depth > limits::ANNOTATION_DEPTH {
            true => Err(format!("the expression nests more than {} deep", limits::ANNOTATION_DEPTH)),
            false => Ok(()),
        }
    }

    /// As in SystemVerilog, `->` binds loosest, then `?:`, and both group to the right.
    fn expression(&mut self) -> Parsed<Expression> {
        self.deepen()?;
        let mut left = self.choice()?;
        if self.eat("->") {
            left = Expression::Binary("->", Box::new([left, self.expression()?]));
        }
        self.depth -= 1;
        Ok(left)
    }

    fn choice(&mut self) -> Parsed<Expression> {
        self.deepen()?;
        let mut condition = self.binary(2)?;
        if self.eat("?") {
            let set = self.expression()?;
            self.expect(":")?;
            condition = Expression::Choice(Box::new([condition, set, self.choice()?]));
        }
        self.depth -= 1;
        Ok(condition)
    }

    fn binary(&mut self, loosest: u8) -> Parsed<Expression> {
        let depth = self.depth;
        let mut left = self.unary()?;
        loop {
            self.skip_space();
            let operator = BINARY.iter().find(|(token, _)| self.rest.starts_with(token));
            let Some(&(token, level)) =
                operator.filter(|(_, level)| *level >= loosest && !self.rest.starts_with("+:"))
            else {
                self.depth = depth;
                return Ok(left);
            };
            self.deepen()?;
            self.expect(token)?;
            left = Expression::Binary(token, Box::new([left, self.binary(level + 1)?]));
        }
    }

    fn unary(&mut self) -> Parsed<Expression> {
        self.deepen()?;
        let expression = if let Some(token) = UNARY.into_iter().find(|token| self.eat(token)) {
            Expression::Unary(token, Box::new(self.unary()?))
        } else if self.eat("(") {
            let inner = self.expression()?;
            self.expect(")")?;
            inner
        } else if self.eat("{") {
            self.braces()?
        } else if self.rest.starts_with(|c: char| c.is_ascii_digit() || c == '\'') {
            self.number()?
        } else if self.rest.starts_with(in_word) {
            self.name()?
        } else {
            return Err(self.expected("a name, a number or `(`"));
        };
        self.depth -= 1;
        Ok(expression)
    }

    fn list(&mut self, first: Expression, close: &str) -> Parsed<Vec<Expression>> {
        let mut items = vec![first];
        while self.eat(",") {
            items.push(self.expression()?);
        }
        self.expect(close)?;
        Ok(items)
    }

    fn braces(&mut self) -> Parsed<Expression> {
        let first = self.expression()?;
        if !self.eat("{") {
            return Ok(Expression::Concat(self.list(first, "}")?));
        }
        let inner = self.expression()?;
        let repeated = Expression::Concat(self.list(inner, "}")?);
        self.expect("}")?;
        Ok(Expression::Repeat(Box::new([first, repeated])))
    }

    fn number(&mut self) -> Parsed<Expression> {
        let digits = |text: &str, radix| {
            let fits = text.len() <= limits::WIDTH as usize / 64 && !text.starts_with('_');
            BigUint::parse_bytes(text.as_bytes(), radix)
                .filter(|_| fits)
                .ok_or(format!("`{text}` is not a number"))
        };
        let size = self.word();
        let Some(based) = self.rest.strip_prefix('\'') else {
            return Ok(Expression::Number(digits(size, 10)?, None));
        };
        self.rest = based;
        let (base, value) = self.word().split_at_checked(1).ok_or(self.expected("a base"))?;
        let value = match base.to_ascii_lowercase().as_str() {
            "b" => digits(value, 2)?,
            "o" => digits(value, 8)?,
            "d" => digits(value, 10)?,
            "h" => digits(value, 16)?,
            _ => return Err(format!("`'{base}` is not a base; use `'b`, `'o`, `'d` or `'h`")),
        };
        match size.parse::<u32>() {
            _ if size.is_empty() => Ok(Expression::Number(value, None)),
            Ok(width @ 1..=limits::WIDTH) if value.bits() <= u64::from(width) => {
                Ok(Expression::Number(value, Some(width)))
            }
            _ => Err(format!("{value} does not fit a width of {size}")),
        }
    }

    fn name(&mut self) -> Parsed<Expression> {
        let first = self.word().to_string();
        if self.eat_adjacent('(') {
            let argument = self.expression()?;
            return Ok(Expression::Call(first, self.list(argument, ")")?));
        }
        let mut pieces = vec![Piece::Text(first)];
        let depth = self.depth;
        loop {
            self.deepen()?;
            if self.eat_adjacent('{') {
                pieces.push(Piece::Pattern(self.expression()?));
                self.expect("}")?;
                pieces.extend(
                    Some(self.word()).filter(|word| !word.is_empty()).map(|word| Piece::Text(word.into())),
                );
            } else if self.eat_adjacent('.') {
                pieces.push(Piece::Field(self.word().to_string()));
            } else if self.eat_adjacent('[') {
                let first = self.expression()?;
                pieces.push(if self.eat("+:") {
                    Piece::Window(first, self.expression()?)
                } else if self.eat(":") {
                    Piece::Range(first, self.expression()?)
                } else {
                    Piece::Index(first)
                });
                self.expect("]")?;
            } else {
                self.depth = depth;
                return Ok(Expression::Name(pieces));
            }
        }
    }

    fn eat_adjacent(&mut self, token: char) -> bool {
        self.rest.strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }
}

impl Expression {
    /// The name, if the expression is nothing else.
    pub fn as_word(&self) -> Option<&str> {
        match self {
            Expression::Name(pieces) => match &pieces[..] {
                [Piece::Text(word)] => Some(word),
                _ => None,
            },
            _ => None,
        }
    }

    /// Whether `variable` occurs outside any quantifier over it.
    pub fn mentions(&self, variable: &str) -> bool {
        let among = |parts: &[Expression]| parts.iter().any(|part| part.mentions(variable));
        match self {
            Expression::Number(..) => false,
            Expression::Name(pieces) => pieces.iter().enumerate().any(|(position, piece)| match piece {
                Piece::Text(word) => {
                    position == 0 && word == variable && !matches!(pieces.get(1), Some(Piece::Pattern(_)))
                }
                Piece::Field(_) => false,
                Piece::Pattern(inner) | Piece::Index(inner) => inner.mentions(variable),
                Piece::Range(a, b) | Piece::Window(a, b) => a.mentions(variable) || b.mentions(variable),
            }),
            Expression::Call(name, arguments) => {
                let binds = matches!(name.as_str(), "any" | "all" | "sum" | "count");
                !(binds && arguments[0].as_word() == Some(variable)) && among(arguments)
            }
            Expression::Unary(_, inner) => inner.mentions(variable),
            Expression::Binary(_, parts) | Expression::Repeat(parts) => among(&parts[..]),
            Expression::Choice(parts) => among(&parts[..]),
            Expression::Concat(parts) => among(parts),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn operators_group_as_in_verilog() {
        for (plain, grouped) in [
            ("2*8-1", "(2*8)-1"),
            ("a-b-c", "(a-b)-c"),
            ("a & b == c", "a & (b == c)"),
            ("a || b && !c -> d -> e", "(a || (b && (!c))) -> (d -> e)"),
            ("a ? b : c ? d : e -> f", "(a ? b : (c ? d : e)) -> f"),
            ("q_{i+1}_x[k+:2] < 1 << 2", "(q_{(i+1)}_x[(k)+:(2)]) < (1 << 2)"),
        ] {
            assert_eq!(parse(plain).unwrap(), parse(grouped).unwrap(), "{plain}");
        }
    }

    #[test]
    fn malformed_text_is_refused() {
        for text in ["", "a +", "(a", "a b", "2'd4", "1'bx", "q_{i", "f()", "0'd0", "a[1:", "é", "'"] {
            assert!(parse(text).is_err(), "{text}");
        }
    }

    #[test]
    fn nesting_is_bounded() {
        let deep = crate::on_large_stack(|| {
            ["(", "!", "a?b:", "a+", "a->", "a["]
                .map(|unit| parse(&(unit.repeat(100_000) + "a")).unwrap_err())
        });
        assert!(deep.iter().all(|error| error.contains("nests")), "{deep:?}");
    }

    #[test]
    fn random_text_is_read_or_refused() {
        let tokens: Vec<&str> =
            "a q_ { } ( ) [ ] : +: ? -> && ! , . 1 4'hf ' 9'b $past é \n - <<".split(' ').collect();
        let mut random = fastrand::Rng::with_seed(7);
        let mut text =
            || (0..random.usize(..9)).map(|_| tokens[random.usize(..tokens.len())]).collect::<String>();
        let read = (0..50_000).filter(|_| parse(&text()).is_ok()).count();
        assert!((500..25_000).contains(&read), "{read}");
    }
}
