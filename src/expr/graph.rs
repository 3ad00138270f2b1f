//! The expression graph. Equal subexpressions share a node, and operands always come before their
//! users, so every pass is a loop and none can overflow the stack.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

/// A sum of parameters that cancels to this share of a term, as `1 - 0.7 - 0.3` does, is meant to be
/// zero. Its rounding error would put a sample on one side of a bifurcation.
const CANCELLED: f64 = 1e-14;

/// A node's place in its [`Graph`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Id(u32);

impl Id {
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Unary {
    Neg,
    Abs,
    Sqrt,
    Exp,
    /// `exp(x) - 1`, which keeps its precision when a population is tiny.
    ExpM1,
    Ln,
    Log10,
    Sin,
    Cos,
    Tanh,
    Floor,
    /// 1 or 0. Every comparison is made of it.
    IsNegative,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    Min,
    Max,
    /// With the sign of the divisor.
    Mod,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Node {
    /// The bits of an `f64`.
    Constant(u64),
    Variable(usize),
    Parameter(usize),
    Time,
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    /// `if test < 0 { then } else { otherwise }`: the derivative of `abs`, `min` and `max`.
    IfNegative(Id, Id, Id),
}

// `libm` gives the same bits on every platform, which the standard library does not.
impl Unary {
    pub(crate) fn apply(self, a: f64) -> f64 {
        match self {
            Self::Neg => -a,
            Self::Abs => a.abs(),
            Self::Sqrt => a.sqrt(),
            Self::Exp => libm::exp(a),
            Self::ExpM1 => libm::expm1(a),
            Self::Ln => libm::log(a),
            Self::Log10 => libm::log10(a),
            Self::Sin => libm::sin(a),
            Self::Cos => libm::cos(a),
            Self::Tanh => libm::tanh(a),
            Self::Floor => libm::floor(a),
            Self::IsNegative => f64::from(a < 0.0),
        }
    }
}

impl Binary {
    #[inline(always)]
    pub(crate) fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Mod => a - b * libm::floor(a / b),
            Self::Pow if b == 2.0 => a * a,
            Self::Pow => libm::pow(a, b),
            // A NaN must surface as a failed sample, so neither of these drops it.
            Self::Min if a < b || a.is_nan() => a,
            Self::Max if a > b || a.is_nan() => a,
            Self::Min | Self::Max => b,
        }
    }
}

impl Node {
    pub(crate) fn operands(self) -> impl Iterator<Item = Id> {
        let operands = match self {
            Self::Unary(_, a) => [Some(a), None, None],
            Self::Binary(_, a, b) => [Some(a), Some(b), None],
            Self::IfNegative(a, b, c) => [Some(a), Some(b), Some(c)],
            _ => [None; 3],
        };
        operands.into_iter().flatten()
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Graph {
    nodes: IndexSet<Node, FxBuildHasher>,
}

impl Graph {
    pub(crate) fn len(&self) -> usize {
        self.nodes.len()
    }

    pub(crate) fn node(&self, id: Id) -> Node {
        self.nodes[id.index()]
    }

    pub(crate) fn constant(&mut self, value: f64) -> Id {
        self.insert(Node::Constant(value.to_bits()))
    }

    pub(crate) fn variable(&mut self, index: usize) -> Id {
        self.insert(Node::Variable(index))
    }

    pub(crate) fn parameter(&mut self, index: usize) -> Id {
        self.insert(Node::Parameter(index))
    }

    pub(crate) fn time(&mut self) -> Id {
        self.insert(Node::Time)
    }

    pub(crate) fn as_constant(&self, id: Id) -> Option<f64> {
        match self.node(id) {
            Node::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    pub(crate) fn is_zero(&self, id: Id) -> bool {
        self.as_constant(id) == Some(0.0)
    }

    pub(crate) fn unary(&mut self, op: Unary, a: Id) -> Id {
        match (op, self.node(a)) {
            (_, Node::Constant(bits)) => self.constant(op.apply(f64::from_bits(bits))),
            (Unary::Neg, Node::Unary(Unary::Neg, inner)) => inner,
            _ => self.insert(Node::Unary(op, a)),
        }
    }

    pub(crate) fn binary(&mut self, op: Binary, a: Id, b: Id) -> Id {
        use Binary::{Add, Div, Mul, Pow, Sub};
        match (op, self.as_constant(a), self.as_constant(b)) {
            (Add | Sub, Some(x), Some(y)) if op.apply(x, y).abs() < CANCELLED * x.abs() => {
                self.constant(0.0)
            }
            (_, Some(x), Some(y)) => self.constant(op.apply(x, y)),
            (Add, Some(0.0), _) | (Mul, Some(1.0), _) => b,
            (Add | Sub, _, Some(0.0)) | (Mul | Div | Pow, _, Some(1.0)) => a,
            (Sub, Some(0.0), _) | (Mul, Some(-1.0), _) => self.unary(Unary::Neg, b),
            (Mul, _, Some(-1.0)) => self.unary(Unary::Neg, a),
            (Mul | Div, Some(0.0), _) => self.constant(0.0),
            (Mul, _, Some(0.0)) => self.constant(0.0),
            (Pow, _, Some(0.0)) => self.constant(1.0),
            (Sub, left, right) => match (self.node(a), self.node(b)) {
                (_, Node::Unary(Unary::Exp, x)) if left == Some(1.0) => {
                    let excess = self.unary(Unary::ExpM1, x);
                    self.unary(Unary::Neg, excess)
                }
                (Node::Unary(Unary::Exp, x), _) if right == Some(1.0) => {
                    self.unary(Unary::ExpM1, x)
                }
                (_, Node::Unary(Unary::Floor, x)) if x == a => {
                    let one = self.constant(1.0);
                    self.binary(Binary::Mod, a, one)
                }
                _ => self.insert(Node::Binary(op, a, b)),
            },
            (Add | Mul, ..) => self.insert(Node::Binary(op, a.min(b), a.max(b))),
            _ => self.insert(Node::Binary(op, a, b)),
        }
    }

    pub(crate) fn if_negative(&mut self, test: Id, then: Id, otherwise: Id) -> Id {
        match self.as_constant(test) {
            _ if then == otherwise => then,
            Some(value) if value < 0.0 => then,
            Some(_) => otherwise,
            None => self.insert(Node::IfNegative(test, then, otherwise)),
        }
    }

    /// 1 where `id` is not zero, and else 0.
    pub(crate) fn truth(&mut self, id: Id) -> Id {
        if matches!(self.node(id), Node::Unary(Unary::IsNegative, _)) {
            return id;
        }
        let size = self.unary(Unary::Abs, id);
        let test = self.unary(Unary::Neg, size);
        self.unary(Unary::IsNegative, test)
    }

    /// `floor(a/b)`.
    pub(crate) fn whole_quotient(&mut self, a: Id, b: Id) -> Id {
        let quotient = self.binary(Binary::Div, a, b);
        self.unary(Unary::Floor, quotient)
    }

    /// `id`, but exactly zero wherever it is a sum that cancels.
    pub(crate) fn without_rounding(&mut self, id: Id) -> Id {
        let Node::Binary(Binary::Add | Binary::Sub, term, _) = self.node(id) else { return id };
        let [sum, term] = [id, term].map(|it| self.unary(Unary::Abs, it));
        let [zero, share] = [0.0, CANCELLED].map(|value| self.constant(value));
        let rounding = self.binary(Binary::Mul, share, term);
        let excess = self.binary(Binary::Sub, sum, rounding);
        self.if_negative(excess, zero, id)
    }

    /// The nodes that `roots` depend on, themselves included, operands first.
    pub(crate) fn reachable(&self, roots: &[Id]) -> Vec<Id> {
        // A bit for each node that is still to be visited. The highest comes next.
        let words = roots.iter().map(|id| id.index() / 64 + 1).max().unwrap_or(0);
        let (mut due, mut found) = (vec![0u64; words], Vec::new());
        let mark = |due: &mut [u64], id: Id| due[id.index() / 64] |= 1 << (id.0 % 64);
        roots.iter().for_each(|&id| mark(&mut due, id));
        for word in (0..words).rev() {
            while let Some(bit) = due[word].checked_ilog2() {
                let id = Id(word as u32 * 64 + bit);
                due[word] ^= 1 << bit;
                self.node(id).operands().for_each(|operand| mark(&mut due, operand));
                found.push(id);
            }
        }
        found.reverse();
        found
    }

    fn insert(&mut self, node: Node) -> Id {
        Id(self.nodes.insert_full(node).0 as u32)
    }
}
