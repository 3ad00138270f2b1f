//! The right-hand side of an equation: parsed by recursive descent, and kept in postfix order so
//! that nothing after the parser recurses.

use super::lexer::{MAX_NESTING, Token, TokenKind, too_deep};
use super::{Mistake, Span, as_product, fold_name};
use crate::expr::{Binary, Graph, Id, Unary};

const FUNCTIONS: [(&str, Function); 11] = [
    ("exp", Function::Of(Unary::Exp)),
    ("ln", Function::Of(Unary::Ln)),
    ("log", Function::Of(Unary::Ln)),
    ("log10", Function::Of(Unary::Log10)),
    ("sqrt", Function::Of(Unary::Sqrt)),
    ("abs", Function::Of(Unary::Abs)),
    ("min", Function::Among(Binary::Min)),
    ("max", Function::Among(Binary::Max)),
    ("sin", Function::Of(Unary::Sin)),
    ("cos", Function::Of(Unary::Cos)),
    ("tanh", Function::Of(Unary::Tanh)),
];

#[derive(Clone, Copy)]
enum Function {
    Of(Unary),
    Among(Binary),
}

/// What the spec declares a name to be, as far as the grammar cares.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// A variable or a helper: `(t)` may follow it.
    Changing,
    Fixed,
}

#[derive(Clone, Debug)]
enum ParsedStep {
    Number(f64),
    Name(String, Span),
    Unary(Unary),
    Binary(Binary),
}

#[derive(Clone, Debug)]
pub(crate) struct ParsedFormula {
    steps: Vec<ParsedStep>,
    /// The formula in one standard spelling, whatever its spacing and typography.
    pub(crate) text: String,
}

impl ParsedFormula {
    /// `place` is blamed if there are no tokens. `role` says which names the spec declares.
    pub(crate) fn parse(
        tokens: &[Token],
        place: &Span,
        role: &dyn Fn(&str) -> Option<Role>,
    ) -> Result<Self, Mistake> {
        let tokens: Vec<&Token> = tokens.iter().filter(|token| !token.is('\n')).collect();
        if tokens.is_empty() {
            return Err(Mistake::at(place, "the expression is missing"));
        }
        let formula = Self { steps: Vec::new(), text: String::new() };
        let mut parser = Parser { tokens: &tokens, at: 0, depth: 0, role, formula };
        parser.sum()?;
        if parser.at < tokens.len() { Err(parser.unexpected()) } else { Ok(parser.formula) }
    }

    /// `species*(growth + a*x + b*y + ...)`, for names that need not be ones a user could type.
    pub(crate) fn lotka_volterra<'a>(
        species: &str,
        growth: &str,
        effects: impl Iterator<Item = (&'a str, &'a str)>,
        place: &Span,
    ) -> Self {
        let name = |name: &str| ParsedStep::Name(name.into(), place.clone());
        let mut steps = vec![name(species), name(growth)];
        let mut text = format!("{species}*({growth}");
        for (coefficient, other) in effects {
            steps.extend([name(coefficient), name(other)]);
            steps.extend([ParsedStep::Binary(Binary::Mul), ParsedStep::Binary(Binary::Add)]);
            text += &format!(" + {coefficient}*{other}");
        }
        steps.push(ParsedStep::Binary(Binary::Mul));
        Self { steps, text: text + ")" }
    }

    /// Each use of a name, other than as a function.
    pub(crate) fn names(&self) -> impl Iterator<Item = (&str, &Span)> {
        self.steps.iter().filter_map(|step| match step {
            ParsedStep::Name(name, span) => Some((name.as_str(), span)),
            _ => None,
        })
    }

    pub(crate) fn is_function(name: &str) -> bool {
        FUNCTIONS.iter().any(|&(function, _)| function == name)
    }

    pub(crate) fn lower(
        &self,
        graph: &mut Graph,
        mut resolve: impl FnMut(&mut Graph, &str, &Span) -> Result<Id, Mistake>,
    ) -> Result<Id, Mistake> {
        let mut stack: Vec<Id> = Vec::new();
        let pop = |stack: &mut Vec<Id>| stack.pop().expect("operands come before their operator");
        for step in &self.steps {
            let id = match step {
                ParsedStep::Number(value) => graph.constant(*value),
                ParsedStep::Name(name, span) => resolve(graph, name, span)?,
                ParsedStep::Unary(op) => graph.unary(*op, pop(&mut stack)),
                ParsedStep::Binary(op) => {
                    let right = pop(&mut stack);
                    graph.binary(*op, pop(&mut stack), right)
                }
            };
            stack.push(id);
        }
        Ok(pop(&mut stack))
    }
}

struct Parser<'a> {
    tokens: &'a [&'a Token],
    at: usize,
    depth: usize,
    role: &'a dyn Fn(&str) -> Option<Role>,
    formula: ParsedFormula,
}

impl<'a> Parser<'a> {
    fn sum(&mut self) -> Result<(), Mistake> {
        self.product()?;
        while let Some(op) = self.operator(&[('+', " + ", Binary::Add), ('-', " - ", Binary::Sub)])
        {
            self.product()?;
            self.formula.steps.push(ParsedStep::Binary(op));
        }
        Ok(())
    }

    fn product(&mut self) -> Result<(), Mistake> {
        self.factor()?;
        while let Some(op) = self.operator(&[('*', "*", Binary::Mul), ('/', "/", Binary::Div)]) {
            self.factor()?;
            self.formula.steps.push(ParsedStep::Binary(op));
        }
        Ok(())
    }

    /// Every cycle of the recursion passes through here.
    fn factor(&mut self) -> Result<(), Mistake> {
        self.depth += 1;
        if self.depth > MAX_NESTING {
            return Err(too_deep(&self.previous().span));
        }
        if self.take('-', "-") {
            self.factor()?;
            self.formula.steps.push(ParsedStep::Unary(Unary::Neg));
        } else if self.take('+', "") {
            self.factor()?;
        } else {
            self.operand()?;
            if self.take('^', "^") {
                self.factor()?;
                self.formula.steps.push(ParsedStep::Binary(Binary::Pow));
            }
        }
        self.depth -= 1;
        Ok(())
    }

    fn operand(&mut self) -> Result<(), Mistake> {
        if let Some(open) = self.open() {
            self.sum()?;
            return self.close(open);
        }
        let Some(token) = self.peek() else {
            let last = self.previous();
            return Err(Mistake::at(&last.span, format!("nothing follows `{last}`")));
        };
        self.at += 1;
        self.formula.text += &fold_name(&token.to_string());
        match &token.kind {
            TokenKind::Number(value) => self.formula.steps.push(ParsedStep::Number(*value)),
            TokenKind::Name(name) => return self.name(name, &token.span),
            TokenKind::Sign(_) => {
                let message = format!("expected a number, a name or `(`, but found `{token}`");
                return Err(Mistake::at(&token.span, message));
            }
        }
        Ok(())
    }

    fn name(&mut self, name: &str, span: &Span) -> Result<(), Mistake> {
        let role = (self.role)(name);
        let called = self.peek().is_some_and(|next| closer(next).is_some());
        let folded = fold_name(name);
        match (role, FUNCTIONS.iter().find(|(function, _)| *function == folded)) {
            (None, Some(&(_, function))) if let Some(open) = self.open() => {
                return self.call(name, function, span, open);
            }
            (None, Some(_))
                if self.peek().is_some_and(|next| !matches!(next.kind, TokenKind::Sign(_))) =>
            {
                return Err(Mistake::at(span, format!("`{name}` needs brackets"))
                    .help(format!("write `{name}(...)`")));
            }
            (None, None) if called && !matches!(&*folded, "t" | "pi" | "π") => {
                let names = FUNCTIONS.map(|(function, _)| function);
                let otherwise = match &*folded {
                    "pow" => "write a power as `a^b`".into(),
                    _ => format!(
                        "for a product write `{name}*(...)`; the functions are {}",
                        names.join(" ")
                    ),
                };
                let mistake = Mistake::at(span, format!("`{name}` is not a function"));
                return Err(match as_product(name, |part| (self.role)(part).is_some()) {
                    Some(product) => mistake.help(format!(
                        "did you mean `{product}*(...)`? If not, the functions are {}",
                        names.join(" ")
                    )),
                    None => mistake.suggest(name, names, otherwise),
                });
            }
            (Some(_), Some(_)) if called => {
                let message =
                    format!("`{name}` is declared in this spec, which hides the function");
                return Err(Mistake::at(span, message)
                    .help(format!("rename it, or for a product write `{name}*(...)`")));
            }
            (Some(Role::Changing), _) if called => self.time_argument(name, span)?,
            _ => {}
        }
        self.formula.steps.push(ParsedStep::Name(name.into(), span.clone()));
        Ok(())
    }

    /// Skips the `(t)` of `X(t)`.
    fn time_argument(&mut self, name: &str, span: &Span) -> Result<(), Mistake> {
        let [open, time, next, ..] = self.tokens[self.at..] else { return Ok(()) };
        if !matches!(&time.kind, TokenKind::Name(time) if fold_name(time) == "t") {
            return Ok(());
        }
        let span = span.start..next.span.end;
        if next.is('-') {
            return Err(Mistake::at(&span, "delays are not supported").help(format!(
                "in a map, add a variable for the past: `{name}_lag(t+1) = {name}`"
            )));
        }
        if next.is('+') {
            return Err(Mistake::at(&span, "a later value cannot be used on the right").help(
                format!("all variables update together: name the new `{name}` with a helper line"),
            ));
        }
        if closer(open).is_some_and(|close| next.is(close)) {
            self.at += 3;
        }
        Ok(())
    }

    fn call(
        &mut self,
        name: &str,
        function: Function,
        span: &Span,
        open: &Token,
    ) -> Result<(), Mistake> {
        let mut arguments = 1;
        let mut decimal_comma = None;
        self.sum()?;
        loop {
            decimal_comma = decimal_comma.or(self.decimal_comma());
            if !self.take(',', ", ") {
                break;
            }
            self.sum()?;
            arguments += 1;
            if let Function::Among(op) = function {
                self.formula.steps.push(ParsedStep::Binary(op));
            }
        }
        self.close(open)?;
        match (function, arguments, decimal_comma) {
            (Function::Of(op), 1, _) => self.formula.steps.push(ParsedStep::Unary(op)),
            (Function::Among(_), 2, _) | (Function::Among(_), 3.., None) => {}
            (_, _, Some(mistake)) => return Err(mistake),
            (Function::Of(_), ..) => {
                return Err(Mistake::at(span, format!("`{name}` takes one argument")));
            }
            (Function::Among(_), ..) => {
                return Err(Mistake::at(span, format!("`{name}` takes two or more arguments")));
            }
        }
        Ok(())
    }

    fn open(&mut self) -> Option<&'a Token> {
        let open = self.peek().filter(|token| closer(token).is_some())?;
        self.at += 1;
        self.formula.text.push('(');
        Some(open)
    }

    fn close(&mut self, open: &Token) -> Result<(), Mistake> {
        let close = closer(open).unwrap_or(')');
        match self.peek() {
            _ if self.take(close, ")") => Ok(()),
            Some(next) if !")]}".chars().any(|other| next.is(other)) => Err(self.unexpected()),
            _ => Err(Mistake::at(&open.span, format!("this `{open}` is never closed"))
                .help(format!("add the matching `{close}`"))),
        }
    }

    /// Explains a token that stands where an operator should.
    fn unexpected(&self) -> Mistake {
        let (before, token) = (self.previous(), self.tokens[self.at]);
        let here = |message: String| Mistake::at(&token.span, message);
        match token.kind {
            _ if let Some(mistake) = self.decimal_comma() => mistake,
            TokenKind::Sign(')' | ']' | '}') => here(format!("this `{token}` closes nothing")),
            TokenKind::Sign('=') => {
                here("a second `=`".into()).help("put each equation on its own line")
            }
            TokenKind::Sign('\'') => here("a derivative cannot be used on the right".into())
                .help("name that rate with a helper line, and use the name in both places"),
            TokenKind::Sign(',') => here("a comma belongs only inside min() and max()".into())
                .help("put each equation on its own line"),
            _ => {
                let message = format!("missing `*` between `{before}` and `{token}`");
                Mistake::at(&(before.span.start..token.span.end), message)
                    .help(format!("write every product out: `{before}*{token}`"))
            }
        }
    }

    /// The mistake to report if the next token is a comma set tight between two numbers.
    fn decimal_comma(&self) -> Option<Mistake> {
        let [whole, comma, part, ..] = self.tokens[self.at - 1..] else { return None };
        let numbers =
            matches!((&whole.kind, &part.kind), (TokenKind::Number(_), TokenKind::Number(_)));
        (numbers && comma.is(',') && comma.span == (whole.span.end..part.span.start)).then(|| {
            Mistake::at(&(whole.span.start..part.span.end), "this looks like a decimal comma")
                .help("write decimals with a point, and put a space after a comma that separates")
        })
    }

    fn operator(&mut self, choices: &[(char, &str, Binary)]) -> Option<Binary> {
        choices.iter().find(|(sign, spelling, _)| self.take(*sign, spelling)).map(|found| found.2)
    }

    fn take(&mut self, sign: char, spelling: &str) -> bool {
        let found = self.peek().is_some_and(|token| token.is(sign));
        if found {
            self.at += 1;
            self.formula.text += spelling;
        }
        found
    }

    fn peek(&self) -> Option<&'a Token> {
        self.tokens.get(self.at).copied()
    }

    fn previous(&self) -> &'a Token {
        self.tokens[self.at - 1]
    }
}

fn closer(open: &Token) -> Option<char> {
    match open.kind {
        TokenKind::Sign('(') => Some(')'),
        TokenKind::Sign('[') => Some(']'),
        TokenKind::Sign('{') => Some('}'),
        _ => None,
    }
}
