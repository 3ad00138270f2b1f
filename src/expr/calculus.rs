//! Symbolic work on the graph: substitution, derivatives and factors.

use std::f64::consts::LOG10_E;

use rustc_hash::FxHashMap;

use super::Binary::{Add, Div, Max, Min, Mod, Mul, Pow, Sub};
use super::{Graph, Id, Node, Unary};

/// Where a function's slope is below this, an exponential inside it is about to overflow.
const FLAT: f64 = 1e-290;

impl Graph {
    /// Rebuilds `roots`, operands first. `replace` sees each old node with its rebuilt form, and
    /// returns what is to stand for it.
    pub(crate) fn rewrite(
        &mut self,
        roots: &[Id],
        mut replace: impl FnMut(&mut Self, Id, Id) -> Id,
    ) -> Vec<Id> {
        let order = self.reachable(roots);
        let mut new = FxHashMap::with_capacity_and_hasher(order.len(), Default::default());
        for id in order {
            let rebuilt = match self.node(id) {
                Node::Unary(op, a) => self.unary(op, new[&a]),
                Node::Binary(op, a, b) => self.binary(op, new[&a], new[&b]),
                Node::IfNegative(test, a, b) => self.if_negative(new[&test], new[&a], new[&b]),
                _ => id,
            };
            new.insert(id, replace(self, id, rebuilt));
        }
        roots.iter().map(|root| new[root]).collect()
    }

    /// `roots` with zero for each variable that `is_zero` picks.
    pub(crate) fn with_zeros(&mut self, roots: &[Id], is_zero: impl Fn(usize) -> bool) -> Vec<Id> {
        self.rewrite(roots, |graph, _, id| match graph.node(id) {
            Node::Variable(i) if is_zero(i) => graph.constant(0.0),
            _ => id,
        })
    }

    pub(crate) fn mentions(&self, roots: &[Id], leaf: impl Fn(Node) -> bool) -> bool {
        self.reachable(roots).into_iter().any(|id| leaf(self.node(id)))
    }

    /// The sums and differences within `roots`.
    pub(crate) fn sums(&self, roots: &[Id]) -> Vec<Id> {
        let mut sums = self.reachable(roots);
        sums.retain(|&id| matches!(self.node(id), Node::Binary(Add | Sub, ..)));
        sums
    }

    /// Whether `roots` stay the same along a trajectory.
    pub(crate) fn is_fixed(&self, roots: &[Id]) -> bool {
        !self.mentions(roots, |node| matches!(node, Node::Variable(_) | Node::Time))
    }

    /// The partial derivatives of `roots` by one leaf.
    pub(crate) fn partial(&mut self, roots: &[Id], by: Node) -> Vec<Id> {
        let one = self.constant(1.0);
        self.derivative(roots, |leaf| (leaf == by).then_some(one))
    }

    /// The derivatives of `roots` when each leaf moves at the speed that `seed` gives it.
    pub(crate) fn derivative(
        &mut self,
        roots: &[Id],
        seed: impl Fn(Node) -> Option<Id>,
    ) -> Vec<Id> {
        let zero = self.constant(0.0);
        let mut d = vec![zero; self.len()];
        let mut may_overflow = vec![false; self.len()];
        for id in self.reachable(roots) {
            let node = self.node(id);
            may_overflow[id.index()] = matches!(node, Node::Unary(Unary::Exp | Unary::ExpM1, _))
                || node.operands().any(|operand| may_overflow[operand.index()]);
            d[id.index()] = match node {
                Node::Constant(_) | Node::Variable(_) | Node::Parameter(_) | Node::Time => {
                    seed(node).unwrap_or(zero)
                }
                _ if node.operands().all(|operand| d[operand.index()] == zero) => zero,
                Node::Unary(op, a) => {
                    let slope = self.slope(op, a, id);
                    let change = self.binary(Mul, slope, d[a.index()]);
                    let can_flatten =
                        may_overflow[a.index()] && !matches!(op, Unary::Neg | Unary::Abs);
                    if can_flatten { self.unless_flat(slope, change) } else { change }
                }
                Node::IfNegative(test, a, b) => self.if_negative(test, d[a.index()], d[b.index()]),
                Node::Binary(op, a, b) => {
                    let (da, db) = (d[a.index()], d[b.index()]);
                    match op {
                        Add | Sub => self.binary(op, da, db),
                        Mul => self.sum_of_products([da, b], [a, db]),
                        Div if may_overflow[b.index()] => {
                            let (one, change) =
                                (self.constant(1.0), self.quotient_rule(id, b, da, db));
                            let reciprocal = self.binary(Div, one, b);
                            self.unless_flat(reciprocal, change)
                        }
                        Div => self.quotient_rule(id, b, da, db),
                        Pow if may_overflow[a.index()]
                            && self.as_constant(b).is_none_or(|b| b < 0.0) =>
                        {
                            let (one, change) =
                                (self.constant(1.0), self.power_rule(id, [a, b], da, db));
                            let reciprocal = self.binary(Div, one, a);
                            self.unless_flat(reciprocal, change)
                        }
                        Pow => self.power_rule(id, [a, b], da, db),
                        Mod => {
                            let whole = self.whole_quotient(a, b);
                            let loss = self.binary(Mul, whole, db);
                            self.binary(Sub, da, loss)
                        }
                        Min | Max => {
                            let lead = if op == Min { [a, b] } else { [b, a] };
                            let lead = self.binary(Sub, lead[0], lead[1]);
                            self.if_negative(lead, da, db)
                        }
                    }
                }
            };
        }
        roots.iter().map(|root| d[root.index()]).collect()
    }

    /// `change`, or zero where `slope` vanishes. A switch such as `1/(1 + exp(x))` is flat far from
    /// its threshold, where the chain rule would give zero times infinity.
    fn unless_flat(&mut self, slope: Id, change: Id) -> Id {
        let ([flat, zero], size) =
            ([FLAT, 0.0].map(|c| self.constant(c)), self.unary(Unary::Abs, slope));
        let excess = self.binary(Sub, size, flat);
        self.if_negative(excess, zero, change)
    }

    fn sum_of_products(&mut self, first: [Id; 2], second: [Id; 2]) -> Id {
        let [first, second] = [first, second].map(|[a, b]| self.binary(Mul, a, b));
        self.binary(Add, first, second)
    }

    /// Every partial derivative shares the one reciprocal, as divisions are slow.
    fn quotient_rule(&mut self, quotient: Id, b: Id, da: Id, db: Id) -> Id {
        let one = self.constant(1.0);
        let (reciprocal, loss) = (self.binary(Div, one, b), self.binary(Mul, quotient, db));
        let change = self.binary(Sub, da, loss);
        self.binary(Mul, change, reciprocal)
    }

    fn power_rule(&mut self, power: Id, [a, b]: [Id; 2], da: Id, db: Id) -> Id {
        let one = self.constant(1.0);
        let lower = self.binary(Sub, b, one);
        let (lower, ln) = (self.binary(Pow, a, lower), self.unary(Unary::Ln, a));
        let (by_base, by_exponent) = (self.binary(Mul, b, lower), self.binary(Mul, power, ln));
        self.sum_of_products([by_base, da], [by_exponent, db])
    }

    /// `slopes`, with each `a^(b - 1)` as `a^b / a` where `values` have that power anyway. It saves an
    /// exponential, but has no bounds and no derivative at zero.
    pub(crate) fn sharing_powers(&mut self, values: &[Id], slopes: &[Id]) -> Vec<Id> {
        let [zero, one, least] = [0.0, 1.0, f64::MIN_POSITIVE].map(|c| self.constant(c));
        let mut quotients = FxHashMap::default();
        for power in self.reachable(values) {
            let Node::Binary(Pow, a, b) = self.node(power) else { continue };
            // Whole and half powers need no exponential.
            if self.as_constant(b).is_none_or(|b| (2.0 * b).fract() != 0.0) {
                let (lower, size) = (self.binary(Sub, b, one), self.unary(Unary::Abs, a));
                let (excess, at_zero) =
                    (self.binary(Sub, size, least), self.binary(Pow, zero, lower));
                let quotient = self.binary(Div, power, a);
                quotients.insert(
                    self.binary(Pow, a, lower),
                    self.if_negative(excess, at_zero, quotient),
                );
            }
        }
        if quotients.is_empty() {
            return slopes.to_vec();
        }
        self.rewrite(slopes, |_, old, new| quotients.get(&old).copied().unwrap_or(new))
    }

    /// The derivative of `op` at `a`, where `result` is `op(a)`.
    fn slope(&mut self, op: Unary, a: Id, result: Id) -> Id {
        let [one, minus_one, half, log10_e] = [1.0, -1.0, 0.5, LOG10_E].map(|c| self.constant(c));
        match op {
            Unary::Neg => minus_one,
            Unary::Floor | Unary::IsNegative => self.constant(0.0),
            Unary::Abs => self.if_negative(a, minus_one, one),
            Unary::Sqrt => self.binary(Div, half, result),
            Unary::Exp => result,
            Unary::ExpM1 => self.binary(Add, result, one),
            Unary::Ln => self.binary(Div, one, a),
            Unary::Log10 => self.binary(Div, log10_e, a),
            Unary::Sin => self.unary(Unary::Cos, a),
            Unary::Cos => {
                let sine = self.unary(Unary::Sin, a);
                self.unary(Unary::Neg, sine)
            }
            Unary::Tanh => {
                let square = self.binary(Mul, result, result);
                self.binary(Sub, one, square)
            }
        }
    }

    /// `root / x`, if the population `x` is a factor of every term of `root`.
    pub(crate) fn per_capita(&mut self, root: Id, x: usize) -> Option<Id> {
        let one = self.constant(1.0);
        let mut quotients: FxHashMap<Id, Id> = FxHashMap::default();
        for id in self.reachable(&[root]) {
            let of = |id| quotients.get(&id).copied();
            let quotient = match self.node(id) {
                Node::Variable(i) if i == x => Some(one),
                Node::Constant(_) if self.is_zero(id) => Some(id),
                Node::Unary(op @ (Unary::Neg | Unary::Abs), a) => of(a).map(|a| self.unary(op, a)),
                Node::Binary(op @ (Add | Sub | Min | Max), a, b) => {
                    of(a).zip(of(b)).map(|(a, b)| self.binary(op, a, b))
                }
                Node::IfNegative(test, a, b) => {
                    of(a).zip(of(b)).map(|(a, b)| self.if_negative(test, a, b))
                }
                Node::Binary(Mul, a, b) => {
                    let factors = of(a).map(|a| (a, b)).or(of(b).map(|b| (a, b)));
                    factors.map(|(a, b)| self.binary(Mul, a, b))
                }
                Node::Binary(Div, a, b) => of(a).map(|a| self.binary(Div, a, b)),
                Node::Binary(Pow, a, b) if self.as_constant(b).is_some_and(|b| b >= 1.0) => {
                    let lower = self.binary(Sub, b, one);
                    let lower = self.binary(Pow, a, lower);
                    of(a).map(|a| self.binary(Mul, a, lower))
                }
                _ => None,
            };
            quotients.extend(quotient.map(|quotient| (id, quotient)));
        }
        quotients.get(&root).copied()
    }
}
