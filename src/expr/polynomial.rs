//! Expands rational expressions into polynomials in the variables, whose coefficients stay symbolic.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::{Binary, Graph, Id, Node, Unary};

/// Larger polynomials take long to expand, and lose too many digits to be of use.
pub(crate) const HIGHEST_DEGREE: usize = 12;
const MOST_TERMS: usize = 48;

/// A product of variables: their indices in ascending order, each as often as its power.
type Monomial = Vec<usize>;

/// No coefficient depends on a variable. An operation gives nothing if its result is too large.
#[derive(Clone, Default)]
pub(crate) struct Polynomial(BTreeMap<Monomial, Id>);

fn power_in(monomial: &Monomial, variable: usize) -> usize {
    monomial.iter().filter(|&&it| it == variable).count()
}

impl Polynomial {
    fn term(monomial: Monomial, coefficient: Id) -> Self {
        Self([(monomial, coefficient)].into())
    }

    pub(crate) fn terms(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn degree(&self) -> usize {
        self.0.keys().map(Vec::len).max().unwrap_or(0)
    }

    pub(crate) fn degree_in(&self, variable: usize) -> usize {
        self.0.keys().map(|monomial| power_in(monomial, variable)).max().unwrap_or(0)
    }

    fn add_term(&mut self, graph: &mut Graph, monomial: Monomial, mut coefficient: Id) {
        if let Some(old) = self.0.remove(&monomial) {
            coefficient = graph.binary(Binary::Add, old, coefficient);
        }
        self.0.extend(Some((monomial, coefficient)).filter(|_| !graph.is_zero(coefficient)));
    }

    fn if_small(self) -> Option<Self> {
        (self.terms() <= MOST_TERMS && self.degree() <= HIGHEST_DEGREE).then_some(self)
    }

    fn plus(mut self, graph: &mut Graph, other: Self) -> Option<Self> {
        other.0.into_iter().for_each(|(monomial, c)| self.add_term(graph, monomial, c));
        self.if_small()
    }

    fn times(&self, graph: &mut Graph, other: &Self) -> Option<Self> {
        let mut product = Self::default();
        for ((a, &c), (b, &d)) in self.0.iter().flat_map(|a| other.0.iter().map(move |b| (a, b))) {
            let (mut monomial, coefficient) =
                ([&a[..], b].concat(), graph.binary(Binary::Mul, c, d));
            monomial.sort_unstable();
            product.add_term(graph, monomial, coefficient);
        }
        product.if_small()
    }

    pub(crate) fn negated(mut self, graph: &mut Graph) -> Self {
        self.0.values_mut().for_each(|c| *c = graph.unary(Unary::Neg, *c));
        self
    }

    /// The polynomials in the other variables that multiply each power of `variable`, the lowest first.
    pub(crate) fn by_powers_of(&self, variable: usize) -> Vec<Self> {
        let mut parts = vec![Self::default(); self.degree_in(variable) + 1];
        for (monomial, &coefficient) in &self.0 {
            let rest = monomial.iter().copied().filter(|&it| it != variable).collect();
            parts[power_in(monomial, variable)].0.insert(rest, coefficient);
        }
        parts
    }

    /// The numerator that is left when `variable` is replaced by `top / bottom`.
    pub(crate) fn substituted(
        &self,
        graph: &mut Graph,
        variable: usize,
        [top, bottom]: [&Self; 2],
    ) -> Option<Self> {
        let mut parts = self.by_powers_of(variable);
        let (mut sum, mut power) = (parts.pop()?, Self::term(Vec::new(), graph.constant(1.0)));
        for part in parts.iter().rev() {
            power = power.times(graph, bottom)?;
            let lower = part.times(graph, &power)?;
            sum = sum.times(graph, top)?.plus(graph, lower)?;
        }
        Some(sum.without_common_variables())
    }

    /// Divided by the variables that are in every term, which changes no positive root.
    fn without_common_variables(self) -> Self {
        let common = |i: usize| self.0.keys().map(|it| power_in(it, i)).min().unwrap_or(0);
        let divided = |(monomial, &coefficient): (&Monomial, &Id)| {
            let kept = monomial.chunk_by(usize::eq).flat_map(|run| &run[common(run[0])..]);
            (kept.copied().collect(), coefficient)
        };
        Self(self.0.iter().map(divided).collect())
    }

    pub(crate) fn expression(&self, graph: &mut Graph) -> Id {
        self.0.iter().fold(graph.constant(0.0), |sum, (monomial, &coefficient)| {
            let term = monomial.iter().fold(coefficient, |product, &i| {
                let variable = graph.variable(i);
                graph.binary(Binary::Mul, product, variable)
            });
            graph.binary(Binary::Add, sum, term)
        })
    }
}

/// A polynomial over a product of the numerators of some nodes. Keeping those apart lets two terms with
/// one divisor share it.
#[derive(Clone)]
struct Fraction {
    numerator: Polynomial,
    divisors: Vec<Id>,
}

/// What is left of `from` once each of `taken` has been removed from it, where it is there.
fn without(from: &[Id], taken: &[Id]) -> Vec<Id> {
    let mut left = from.to_vec();
    for id in taken {
        left.iter().position(|it| it == id).map(|place| left.remove(place));
    }
    left
}

/// For each of `roots`, a polynomial that is zero at every positive point where that root is. Nothing
/// unless all are small rational functions of the variables.
pub(crate) fn numerators(graph: &mut Graph, roots: &[Id]) -> Option<Vec<Polynomial>> {
    // A node that never moves has no entry.
    let mut fractions: FxHashMap<Id, Fraction> = FxHashMap::default();
    let whole = |numerator| Fraction { numerator, divisors: Vec::new() };
    let fraction_of = |fractions: &FxHashMap<Id, Fraction>, id: Id| {
        fractions.get(&id).cloned().unwrap_or_else(|| whole(Polynomial::term(Vec::new(), id)))
    };
    for id in graph.reachable(roots) {
        let (node, of) = (graph.node(id), |id: Id| fraction_of(&fractions, id));
        let expanded = |graph: &mut Graph, numerator: Polynomial, factors: &[Id]| {
            factors
                .iter()
                .try_fold(numerator, |product, &it| product.times(graph, &of(it).numerator))
        };
        let product = |graph: &mut Graph, a: Fraction, b: &Fraction| {
            let numerator = a.numerator.times(graph, &b.numerator)?;
            Some(Fraction { numerator, divisors: [&a.divisors[..], &b.divisors].concat() })
        };
        let fraction = match node {
            Node::Variable(i) => whole(Polynomial::term(vec![i], graph.constant(1.0))),
            Node::Time => return None,
            _ if !node.operands().any(|operand| fractions.contains_key(&operand)) => continue,
            Node::Unary(Unary::Neg, a) => {
                Fraction { numerator: of(a).numerator.negated(graph), ..of(a) }
            }
            Node::Binary(op @ (Binary::Add | Binary::Sub), a, b) => {
                let (a, b) = (of(a), of(b));
                let missing = without(&b.divisors, &a.divisors);
                let left = expanded(graph, a.numerator, &missing)?;
                let right = expanded(graph, b.numerator, &without(&a.divisors, &b.divisors))?;
                let right = if op == Binary::Sub { right.negated(graph) } else { right };
                Fraction {
                    numerator: left.plus(graph, right)?,
                    divisors: [a.divisors, missing].concat(),
                }
            }
            Node::Binary(Binary::Mul, a, b) => product(graph, of(a), &of(b))?,
            Node::Binary(Binary::Div, a, b) => {
                let (a, lifted) = (of(a), of(b).divisors);
                let numerator = expanded(graph, a.numerator, &without(&lifted, &a.divisors))?;
                Fraction { numerator, divisors: [without(&a.divisors, &lifted), vec![b]].concat() }
            }
            Node::Binary(Binary::Pow, a, b) => {
                let power =
                    (2..=HIGHEST_DEGREE).find(|&k| graph.as_constant(b) == Some(k as f64))?;
                (1..power).try_fold(of(a), |lower, _| product(graph, lower, &of(a)))?
            }
            _ => return None,
        };
        fractions.insert(id, fraction);
    }
    Some(
        roots
            .iter()
            .map(|&id| fraction_of(&fractions, id).numerator.without_common_variables())
            .collect(),
    )
}
