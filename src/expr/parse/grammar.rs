//! The grammar of an expression, by recursive descent.

use super::cursor::Cursor;
use super::formula::{Comparison, Operation};
use super::functions::{Function, unknown_function};
use super::indices::{Declared, Family, Index, Lookup, Naming, Role};
use super::indices::{index_not_in_use, undeclared_index};
use super::lexer::{MAX_NESTING, Token, TokenKind, too_deep};
use super::template::{MAX_TERMS, Reference, Subscript, Template, Term, size_of, too_large};
use super::{Mistake, Span, fold_name, is_built_in};
use crate::expr::{Binary, Unary};

const COMPARISONS: [(char, &str, Comparison); 6] = [
    ('<', " < ", Comparison::Less),
    ('≤', " <= ", Comparison::AtMost),
    ('>', " > ", Comparison::Greater),
    ('≥', " >= ", Comparison::AtLeast),
    ('≡', " == ", Comparison::Equal),
    ('≠', " != ", Comparison::Unequal),
];

/// The right side of an equation or key, with what its left side brings into use.
#[derive(Debug, Default)]
pub(crate) struct RightSide {
    pub(crate) tokens: Vec<Token>,
    pub(crate) indices: Vec<Index>,
    pub(crate) arguments: Vec<String>,
    /// Of the left side, which is blamed if there are no tokens.
    pub(crate) span: Span,
}

impl RightSide {
    pub(crate) fn parse(&self, scope: Lookup) -> Result<Template, Mistake> {
        let tokens: Vec<&Token> = self.tokens.iter().filter(|token| !token.is('\n')).collect();
        if tokens.is_empty() {
            return Err(Mistake::at(&self.span, "the expression is missing"));
        }
        let mut parser = Parser {
            cursor: Cursor::new(&tokens),
            scope,
            indices: self.indices.clone(),
            arguments: self.arguments.iter().map(|name| fold_name(name)).collect(),
            locals: self.arguments.len(),
            depth: 0,
            terms: Vec::new(),
        };
        let terms = parser.expression()?;
        if parser.cursor.peek().is_some() {
            return Err(parser.cursor.unexpected());
        }
        let (text, span) = (parser.cursor.text.into(), self.span.clone());
        Ok(Template { size: size_of(&terms), terms, text, span })
    }
}

struct Parser<'a> {
    cursor: Cursor<'a>,
    scope: Lookup<'a>,
    /// The indices in use here.
    indices: Vec<Index>,
    arguments: Vec<String>,
    locals: usize,
    depth: usize,
    terms: Vec<Term>,
}

impl Parser<'_> {
    /// Reads a whole expression, and gives its terms apart from those before it.
    fn expression(&mut self) -> Result<Vec<Term>, Mistake> {
        let first = self.terms.len();
        self.logic(Binary::Max)?;
        Ok(self.terms.split_off(first))
    }

    /// `or` is the greater of two truths, and `and`, which binds more tightly, the lesser.
    fn logic(&mut self, op: Binary) -> Result<(), Mistake> {
        let word = if op == Binary::Max { "or" } else { "and" };
        let side = |parser: &mut Self| match op {
            Binary::Max => parser.logic(Binary::Min),
            _ => parser.comparison(),
        };
        side(self)?;
        while self.cursor.take_if(self.at_keyword(word), &format!(" {word} ")) {
            self.against_zero(Comparison::Unequal);
            side(self)?;
            self.against_zero(Comparison::Unequal);
            self.binary(op);
        }
        Ok(())
    }

    /// In `a < x < b`, both comparisons must hold. Any `not` before it applies to the whole.
    fn comparison(&mut self) -> Result<(), Mistake> {
        let mut negations = 0;
        while self.cursor.take_if(self.at_keyword("not"), "not ") {
            negations += 1;
        }
        self.sum()?;
        let mut shared = None;
        while let Some(how) = self.cursor.take_one_of(&COMPARISONS) {
            self.terms.extend(shared.map(Term::Local));
            let first = self.terms.len();
            self.sum()?;
            let (right, local) = (self.terms.split_off(first), self.locals);
            self.locals += 1;
            self.terms.extend([Term::Define(local, right), Term::Local(local)]);
            self.terms.push(Term::Operation(Operation::Compare(how)));
            if shared.replace(local).is_some() {
                self.binary(Binary::Min);
            }
        }
        (0..negations).for_each(|_| self.against_zero(Comparison::Equal));
        Ok(())
    }

    /// A table of samples may supply a name such as `not`, so a keyword needs an operand after it.
    fn at_keyword(&self, word: &str) -> bool {
        let [token, next, ..] = self.cursor.rest() else { return false };
        let has_operand = word != "not" || next.opens() || !matches!(next.kind, TokenKind::Sign(_));
        token.is_word(word) && has_operand && self.declared(word).is_none()
    }

    fn against_zero(&mut self, how: Comparison) {
        let compare = Term::Operation(Operation::Compare(how));
        self.terms.extend([Term::Number(0.0), compare]);
    }

    fn binary(&mut self, op: Binary) {
        self.terms.push(Term::Operation(Operation::Binary(op)));
    }

    fn sum(&mut self) -> Result<(), Mistake> {
        const SIGNS: [(char, &str, Binary); 2] =
            [('+', " + ", Binary::Add), ('-', " - ", Binary::Sub)];
        self.product()?;
        while let Some(op) = self.cursor.take_one_of(&SIGNS) {
            self.product()?;
            self.binary(op);
        }
        Ok(())
    }

    fn product(&mut self) -> Result<(), Mistake> {
        const SIGNS: [(char, &str, Binary); 2] = [('*', "*", Binary::Mul), ('/', "/", Binary::Div)];
        self.factor()?;
        while let Some(op) = self.cursor.take_one_of(&SIGNS) {
            self.factor()?;
            self.binary(op);
        }
        Ok(())
    }

    /// Every cycle of the recursion passes through here.
    fn factor(&mut self) -> Result<(), Mistake> {
        self.depth += 1;
        if self.depth > MAX_NESTING {
            return Err(too_deep(&self.cursor.previous().span));
        }
        if self.cursor.take('-', "-") {
            self.factor()?;
            self.terms.push(Term::Operation(Operation::Unary(Unary::Neg)));
        } else if self.cursor.take('+', "") {
            self.factor()?;
        } else {
            self.operand()?;
            if self.cursor.take('^', "^") {
                self.factor()?;
                self.binary(Binary::Pow);
            }
        }
        self.depth -= 1;
        Ok(())
    }

    fn operand(&mut self) -> Result<(), Mistake> {
        if let Some(open) = self.cursor.open() {
            self.logic(Binary::Max)?;
            return self.cursor.close(open, ")");
        }
        let Some(token) = self.cursor.advance() else {
            let last = self.cursor.previous();
            return Err(Mistake::at(&last.span, format!("nothing follows `{last}`")));
        };
        match &token.kind {
            TokenKind::Number(value) => self.terms.push(Term::Number(*value)),
            TokenKind::Name(name) => return self.name(name, &token.span),
            TokenKind::Sign(_) => {
                let message = format!("expected a number, a name or `(`, but found `{token}`");
                return Err(Mistake::at(&token.span, message));
            }
        }
        Ok(())
    }

    /// An argument hides whatever else has its name.
    fn declared(&self, name: &str) -> Option<Declared> {
        self.argument(name).map(|_| Declared::Plain(Role::Fixed)).or_else(|| (self.scope)(name))
    }

    fn argument(&self, name: &str) -> Option<usize> {
        self.arguments.iter().position(|argument| *argument == fold_name(name))
    }

    /// The place of `name` among the indices in use.
    fn slot(&self, name: &str) -> Option<usize> {
        self.indices.iter().position(|index| fold_name(&index.name) == fold_name(name))
    }

    /// An index that is neither in use nor subscripted is read as a plain name. A table of samples
    /// may yet supply that name, so the mistake is found with the other undefined names.
    fn name(&mut self, name: &str, span: &Span) -> Result<(), Mistake> {
        let local = self.argument(name).map(Term::Local).or(self.slot(name).map(Term::Position));
        if let Some(term) = local {
            self.terms.push(term);
            return Ok(());
        }
        let (called, next) = (self.cursor.at_bracket(), self.cursor.peek());
        let subscripted = next.is_some_and(|next| next.is('['));
        let mut reference = Box::new(Reference::plain(name, span));
        let role = match ((self.scope)(name), Function::named(name)) {
            (Some(Declared::Family(family)), _) if subscripted => {
                self.subscripts(&mut reference, Some(&family))?;
                family.role
            }
            (Some(Declared::Plain(role)), function) => {
                self.check_plain(name, role, function, span)?;
                role
            }
            (None, Some(function)) if called => return self.built_in(name, function, span),
            (None, Some(_)) if next.is_some_and(|it| !matches!(it.kind, TokenKind::Sign(_))) => {
                return Err(Mistake::at(span, format!("`{name}` needs brackets"))
                    .help(format!("write `{name}(...)`")));
            }
            (None, None) if subscripted && !is_built_in(name) => {
                self.subscripts(&mut reference, None)?;
                Role::Changing
            }
            (None, None) if called && !is_built_in(name) => {
                return Err(unknown_function(name, span, self.scope));
            }
            _ => Role::Fixed,
        };
        match role {
            Role::Function(count) => return self.call(reference, count),
            Role::Changing => drop(self.cursor.time_argument(name, span)?),
            Role::Fixed => {}
        }
        self.terms.push(Term::Name(reference));
        Ok(())
    }

    /// Refuses a bracket after a plain name where a function or a subscript is likely meant.
    fn check_plain(
        &self,
        name: &str,
        role: Role,
        function: Option<Function>,
        span: &Span,
    ) -> Result<(), Mistake> {
        let [open, inside, ..] = self.cursor.rest() else { return Ok(()) };
        if open.is('[') && self.index(inside).is_some() {
            return Err(Mistake::at(span, format!("`{name}` has no index")).help(format!(
                "to give it elements, define it as `{name}[{inside}]`; \
                 under [parameters] that key needs quotes"
            )));
        }
        let is_timed = role == Role::Changing && inside.is_word("t");
        let hides = function.is_some_and(|function| function.is_elementary() || !is_timed);
        if open.opens() && hides && !matches!(role, Role::Function(_)) {
            let message = format!("`{name}` is declared in this spec, which hides the function");
            return Err(Mistake::at(span, message)
                .help(format!("rename it, or for a product write `{name}*(...)`")));
        }
        Ok(())
    }

    /// The index that `token` names, whether or not it is in use.
    fn index(&self, token: &Token) -> Option<Index> {
        let name = token.name()?;
        match self.declared(name) {
            Some(Declared::Index(index)) => Some(index),
            _ => self.slot(name).map(|slot| self.indices[slot].clone()),
        }
    }

    /// The elements of a name that is no `family` may each be declared alone, or come from a table.
    fn subscripts(&mut self, to: &mut Reference, family: Option<&Family>) -> Result<(), Mistake> {
        self.cursor.take('[', "[");
        let open = self.cursor.previous();
        loop {
            let own = family.and_then(|it| it.indices.get(to.subscripts.len())?.as_ref());
            to.subscripts.push(self.subscript(&to.name, own)?);
            if !self.cursor.take(',', ",") {
                break;
            }
        }
        self.cursor.close(open, "]")?;
        to.span = self.cursor.since(&to.span);
        to.naming = family.map_or_else(|| Naming::of(&to.name), |it| it.naming.clone());
        family.map_or(Ok(()), |family| family.expect(to.subscripts.len(), &to.name, &to.span))
    }

    /// `own` is the index that defines this subscript of `family`.
    fn subscript(&mut self, family: &str, own: Option<&Index>) -> Result<Subscript, Mistake> {
        if let [word, end, ..] = self.cursor.rest()
            && (end.is(',') || end.is(']'))
            && !matches!(word.kind, TokenKind::Sign(_))
            && word.name().is_none_or(|name| self.slot(name).is_none())
        {
            self.cursor.advance();
            let text = word.to_string();
            return match own.and_then(|own| own.set.find(&text)) {
                Some(label) => Ok(Subscript::Label(label.into())),
                None if word.name().is_none() && own.is_none() => Ok(Subscript::Label(text)),
                None => Err(self.bad_subscript(&text, family, own, &word.span)),
            };
        }
        let terms = self.expression()?;
        let shift = match terms[..] {
            [Term::Position(slot)] => Some((slot, 0.0)),
            [Term::Position(slot), Term::Number(by), Term::Operation(Operation::Binary(op))]
                if matches!(op, Binary::Add | Binary::Sub) && by.fract() == 0.0 =>
            {
                Some((slot, op.apply(0.0, by)))
            }
            _ => None,
        };
        if let Some((slot, offset)) = shift {
            let index = self.indices[slot].clone();
            own.map_or(Ok(()), |own| own.admit(&index, family, &self.cursor.previous().span))?;
            return Ok(Subscript::Shifted { slot, index, offset });
        }
        if let Some(Term::Name(name)) = terms.iter().find(|term| matches!(term, Term::Name(_))) {
            return Err(self.bad_subscript(&name.name, family, None, &name.span));
        }
        let is_fixed = |term: &Term| matches!(term, Term::Number(_) | Term::Operation(_));
        Ok(Subscript::Computed { moves: !terms.iter().all(is_fixed), terms, index: own.cloned() })
    }

    fn bad_subscript(&self, word: &str, family: &str, own: Option<&Index>, span: &Span) -> Mistake {
        match (self.declared(word), own) {
            _ if self.argument(word).is_some() => {
                Mistake::at(span, format!("`{word}` is an argument here, and not an index")).help(
                    format!("give a helper its indices in square brackets: `f[{word}] = ...`"),
                )
            }
            (Some(Declared::Index(_)), _) => index_not_in_use(word, span),
            (Some(_), _) => Mistake::at(span, format!("`{word}` cannot be a subscript"))
                .help("a subscript is a label, or arithmetic on indices and numbers"),
            (None, Some(own)) => own.lacks(word, family, span),
            (None, None) => undeclared_index(word, span),
        }
    }

    /// A helper with `count` arguments.
    fn call(&mut self, reference: Box<Reference>, count: usize) -> Result<(), Mistake> {
        let (arguments, decimal_comma) = match self.cursor.open() {
            Some(open) => self.arguments(open)?,
            None => (Vec::new(), None),
        };
        if arguments.len() != count {
            let (name, noun) = (&reference.name, if count == 1 { "argument" } else { "arguments" });
            let message = format!("`{name}` takes {count} {noun}, not {}", arguments.len());
            return Err(decimal_comma.unwrap_or(Mistake::at(&reference.span, message)));
        }
        self.terms.push(Term::Call(reference, arguments));
        Ok(())
    }

    /// Also gives the mistake to report if one of the commas may be a decimal mark.
    fn arguments(&mut self, open: &Token) -> Result<(Vec<Vec<Term>>, Option<Mistake>), Mistake> {
        let (mut arguments, mut decimal_comma) = (Vec::new(), None);
        loop {
            arguments.push(self.expression()?);
            decimal_comma = decimal_comma.or(self.cursor.decimal_comma());
            if !self.cursor.take(',', ", ") {
                return self.cursor.close(open, ")").map(|()| (arguments, decimal_comma));
            }
        }
    }

    fn built_in(&mut self, name: &str, function: Function, span: &Span) -> Result<(), Mistake> {
        let open = self.cursor.open().expect("a bracket follows a call");
        let misuse = || Mistake::at(span, format!("`{name}` takes {}", function.takes()));
        let first = self.cursor.peek().ok_or_else(misuse)?;
        let listed = self.cursor.rest().get(1).is_some_and(|next| next.is(','));
        match (function, self.index(first)) {
            (Function::Size, Some(index)) => {
                self.cursor.advance();
                self.terms.push(Term::Number(index.set.len() as f64));
                return self.cursor.close(open, ")");
            }
            (Function::Over(op), Some(index)) if listed => return self.reduce(op, index, open),
            (Function::Among(op), Some(index)) if listed && self.ranges_over(&index) => {
                return self.reduce(op, index, open);
            }
            (Function::Size | Function::Over(_), _) => {
                let is_new = |word: &&str| self.declared(word).is_none();
                let undeclared =
                    first.name().filter(is_new).map(|it| undeclared_index(it, &first.span));
                return Err(
                    undeclared.unwrap_or_else(|| misuse().help("as in `sum(j, N[j])/size(j)`"))
                );
            }
            _ => {}
        }
        let (arguments, decimal_comma) = self.arguments(open)?;
        let is_long_list = matches!(function, Function::Among(_)) && arguments.len() > 2;
        let terms = function.apply(arguments, || {
            self.locals += 1;
            self.locals - 1
        });
        match (terms, decimal_comma) {
            (Some(_), Some(mistake)) if is_long_list => return Err(mistake),
            (Some(terms), _) => self.terms.extend(terms),
            (None, mistake) => return Err(mistake.unwrap_or_else(misuse)),
        }
        Ok(())
    }

    /// Whether `min(k, ...)` runs over `k`. In `min(i, 3)`, an index in use is only a number.
    fn ranges_over(&self, index: &Index) -> bool {
        let (word, in_use) = (fold_name(&index.name), self.slot(&index.name).is_some());
        self.cursor
            .enclosed()
            .windows(3)
            .any(|near| near[1].is_word(&word) && (!in_use || near[0].is('[') || near[2].is(']')))
    }

    fn reduce(&mut self, op: Binary, index: Index, open: &Token) -> Result<(), Mistake> {
        self.cursor.advance();
        let (name, span, len) = (&index.name, &self.cursor.previous().span, index.set.len());
        if self.slot(name).is_some() {
            return Err(Mistake::at(span, format!("the index `{name}` is already in use here"))
                .help(format!(
                    "go over a second one: write `{name}2 = \"{name}\"` under [indices]"
                )));
        }
        self.cursor.take(',', ", ");
        self.indices.push(index);
        let term = [Term::Reduce(op, len, self.expression()?)];
        self.indices.pop();
        if size_of(&term) > MAX_TERMS {
            return Err(too_large(span));
        }
        self.terms.extend(term);
        self.cursor.close(open, ")")
    }
}
