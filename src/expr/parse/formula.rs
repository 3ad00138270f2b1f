//! An expression written out in plain names. It is kept in postfix order, so lowering it into the
//! graph needs no recursion.

use std::rc::Rc;

use super::{Mistake, Span};
use crate::expr::{Binary, Graph, Id, Unary};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Comparison {
    Less,
    AtMost,
    Greater,
    AtLeast,
    Equal,
    Unequal,
}

#[derive(Clone, Debug)]
pub(super) enum Operation {
    Unary(Unary),
    Binary(Binary),
    /// 1 if true, and else 0.
    Compare(Comparison),
}

#[derive(Clone, Debug)]
pub(super) enum ParsedStep {
    Number(f64),
    /// This one of the formula's mentions.
    Name(usize),
    Operation(Operation),
    /// Of three values, the second if the first is not zero, and else the third.
    Select,
    /// Sets a value aside for later use.
    Keep,
    /// This one of the values set aside.
    Kept(usize),
}

/// The first use of a name in a formula.
#[derive(Clone, Debug)]
pub(crate) struct Mention {
    pub(crate) name: Rc<str>,
    /// The indexed name through which it was reached, if any.
    pub(crate) family: Option<Rc<str>>,
    pub(crate) span: Span,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct ParsedFormula {
    pub(super) steps: Vec<ParsedStep>,
    /// Also the helpers with arguments whose bodies were put in.
    pub(crate) mentions: Vec<Mention>,
    /// The formula as written, in one standard spelling, whatever its spacing and typography.
    pub(crate) text: Rc<str>,
}

impl ParsedFormula {
    /// One name alone.
    pub(crate) fn name(name: &str, place: &Span) -> Self {
        let mention = Mention { name: name.into(), family: None, span: place.clone() };
        Self { steps: vec![ParsedStep::Name(0)], text: name.into(), mentions: vec![mention] }
    }

    /// `species*(growth + a*x + b*y + ...)`, for names that need not be ones a user could type.
    pub(crate) fn lotka_volterra<'a>(
        species: &str,
        growth: &str,
        effects: impl Iterator<Item = (&'a str, &'a str)>,
        place: &Span,
    ) -> Self {
        let mut mentions = Vec::new();
        let mut name = |name: &str| {
            mentions.push(Mention { name: name.into(), family: None, span: place.clone() });
            ParsedStep::Name(mentions.len() - 1)
        };
        let binary = |op| ParsedStep::Operation(Operation::Binary(op));
        let mut steps = vec![name(species), name(growth)];
        let mut text = format!("{species}*({growth}");
        for (coefficient, other) in effects {
            steps.extend([
                name(coefficient),
                name(other),
                binary(Binary::Mul),
                binary(Binary::Add),
            ]);
            text += &format!(" + {coefficient}*{other}");
        }
        steps.push(binary(Binary::Mul));
        Self { steps, mentions, text: (text + ")").into() }
    }

    pub(crate) fn lower(
        &self,
        graph: &mut Graph,
        mut resolve: impl FnMut(&mut Graph, &Mention) -> Result<Id, Mistake>,
    ) -> Result<Id, Mistake> {
        lower(&self.steps, graph, |graph, name| resolve(graph, &self.mentions[name]))
    }
}

/// The value of `steps`, if they hold only numbers. The graph does the arithmetic, so that it is
/// the same as in any other formula.
pub(super) fn constant(steps: &[ParsedStep]) -> Option<f64> {
    let is_open = |step: &ParsedStep| matches!(step, ParsedStep::Name(_) | ParsedStep::Kept(_));
    match steps {
        [ParsedStep::Number(value)] => Some(*value),
        _ if steps.iter().any(is_open) => None,
        _ => {
            let mut graph = Graph::default();
            let id = lower(steps, &mut graph, |_, _| unreachable!("it has no name"));
            graph.as_constant(id.ok()?)
        }
    }
}

fn lower(
    steps: &[ParsedStep],
    graph: &mut Graph,
    mut resolve: impl FnMut(&mut Graph, usize) -> Result<Id, Mistake>,
) -> Result<Id, Mistake> {
    let (mut stack, mut kept): (Vec<Id>, Vec<Id>) = (Vec::new(), Vec::new());
    let pop = |stack: &mut Vec<Id>| stack.pop().expect("operands come before their operator");
    for step in steps {
        let id = match step {
            ParsedStep::Number(value) => graph.constant(*value),
            ParsedStep::Name(name) => resolve(graph, *name)?,
            ParsedStep::Operation(Operation::Unary(op)) => graph.unary(*op, pop(&mut stack)),
            ParsedStep::Operation(Operation::Binary(op)) => {
                let right = pop(&mut stack);
                graph.binary(*op, pop(&mut stack), right)
            }
            ParsedStep::Operation(Operation::Compare(comparison)) => {
                let right = pop(&mut stack);
                let difference = graph.binary(Binary::Sub, pop(&mut stack), right);
                compare(graph, *comparison, difference)
            }
            ParsedStep::Select => {
                let [otherwise, then, condition] = [(); 3].map(|()| pop(&mut stack));
                let truth = graph.truth(condition);
                let test = graph.unary(Unary::Neg, truth);
                graph.if_negative(test, then, otherwise)
            }
            ParsedStep::Keep => {
                kept.push(pop(&mut stack));
                continue;
            }
            ParsedStep::Kept(value) => kept[*value],
        };
        stack.push(id);
    }
    Ok(pop(&mut stack))
}

/// How `difference` compares with zero. Parameters that differ only by rounding are equal, so that
/// `a + b == 0.3` holds whether its parameters are constant or swept.
fn compare(graph: &mut Graph, comparison: Comparison, difference: Id) -> Id {
    use Comparison::{AtLeast, AtMost, Equal, Greater, Less, Unequal};
    let is_fixed = graph.is_fixed(&[difference]);
    let difference = if is_fixed { graph.without_rounding(difference) } else { difference };
    let size = graph.unary(Unary::Abs, difference);
    let mut test = match comparison {
        Less | AtMost => difference,
        Greater | AtLeast => graph.unary(Unary::Neg, difference),
        Equal => size,
        Unequal => graph.unary(Unary::Neg, size),
    };
    if matches!(comparison, AtMost | AtLeast | Equal) {
        // The graph only asks whether a value is negative, so zero must be made so.
        let least = graph.constant(f64::MIN_POSITIVE);
        test = graph.binary(Binary::Sub, test, least);
    }
    graph.unary(Unary::IsNegative, test)
}
