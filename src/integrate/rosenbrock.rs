//! RODAS, the L-stable fourth-order Rosenbrock method of Hairer and Wanner (Solving Ordinary
//! Differential Equations II, section IV.7), as tape operations.
//!
//! Each stage solves a linear system with the symbolic Jacobian, so no step is too long to be stable.

use super::field::VectorField;
use super::method::{FlowMethod, Properties, Step};
use crate::expr::{Graph, Id, Node};
use crate::kernel::{Value, dot};
use crate::model::Model;

const GAMMA: f64 = 0.25;

struct RodasStage {
    /// The weights of the earlier stages in this one's point, and in its right side.
    point: &'static [f64],
    coupling: &'static [f64],
    /// The share of the step at which it lies, and the weight of the derivative by time.
    time: f64,
    drift: f64,
}

#[rustfmt::skip]
const STAGES: [RodasStage; 6] = [
    RodasStage { point: &[], coupling: &[], time: 0.0, drift: 0.25 },
    RodasStage { point: &[1.544], coupling: &[-5.6688], time: 0.386, drift: -0.1043 },
    RodasStage {
        point: &[0.9466785280815826, 0.2557011698983284],
        coupling: &[-2.430093356833875, -0.2063599157091915],
        time: 0.21, drift: 0.1035,
    },
    RodasStage {
        point: &[3.314825187068521, 2.896124015972201, 0.9986419139977817],
        coupling: &[-0.1073529058151375, -9.594562251023355, -20.47028614809616],
        time: 0.63, drift: -0.0362,
    },
    RodasStage {
        point: &[1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895],
        coupling: &[7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616],
        time: 1.0, drift: 0.0,
    },
    RodasStage {
        point: &[1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895, 1.0],
        coupling: &[
            8.083246795922, -7.981132988064893, -31.52159432874371, 16.31930543123136,
            -6.058818238834054,
        ],
        time: 1.0, drift: 0.0,
    },
];

pub(super) struct Rosenbrock {
    graph: Graph,
    /// The derivatives of the rates of the variables and the tangent: by each variable in turn, and
    /// then by time.
    derivatives: Vec<Id>,
}

impl Rosenbrock {
    pub(super) const PROPERTIES: Properties =
        Properties { order: 4, error: 7.3e-4, estimate: 4.8e-3, stability_limit: f64::INFINITY };

    pub(super) fn new(model: &Model) -> Self {
        let (mut graph, rates) = (model.graph.clone(), [&model.field[..], &model.tangent].concat());
        let leaves = (0..model.n).map(Node::Variable).chain([Node::Time]);
        let derivatives = leaves.flat_map(|leaf| graph.partial(&rates, leaf)).collect();
        Self { graph, derivatives }
    }

    fn linearise<'t>(
        &self,
        field: &VectorField<'t, '_>,
        x: &[Value<'t>],
        t: Value<'t>,
        h: Value<'t>,
    ) -> StageMatrix<'t> {
        let (n, values) = (field.model.n, field.record(&self.graph, &self.derivatives, x, t));
        let scaled = |row: usize, by: usize| values[by * 2 * n + row] * (field.factor[row % n] * h);
        // No rate depends on a population that is held as a logarithm.
        let weight = |j: usize| field.is_logarithm[j].select(0.0, GAMMA);
        let row = |i: usize| (0..n).map(|j| scaled(i, j) * weight(j)).collect::<Vec<_>>();
        let mut factors: Vec<Vec<Value>> = (0..n).map(row).collect();
        for (i, row) in factors.iter_mut().enumerate() {
            row.iter_mut().enumerate().for_each(|(j, entry)| *entry = f64::from(i == j) - *entry);
        }
        // Without pivoting the factors do not depend on units. A poor pivot shows as a large error.
        for k in 0..n {
            factors[k][k] = 1.0 / factors[k][k];
            let (done, rest) = factors.split_at_mut(k + 1);
            for row in rest {
                row[k] = row[k] * done[k][k];
                (k + 1..n).for_each(|j| row[j] = row[j] - row[k] * done[k][j]);
            }
        }
        StageMatrix {
            factors,
            coupling: (n..2 * n).map(row).collect(),
            drift: (0..2 * n).map(|i| scaled(i, n)).collect(),
        }
    }
}

/// `I - γhJ` for the variables and the tangent together. It is block triangular, with the same block
/// twice on its diagonal.
struct StageMatrix<'t> {
    /// The LU factors of that block, with the pivots inverted.
    factors: Vec<Vec<Value<'t>>>,
    /// `γh` times the effect of the variables on the tangent's rates.
    coupling: Vec<Vec<Value<'t>>>,
    /// `h` times the derivative of each rate by time.
    drift: Vec<Value<'t>>,
}

impl<'t> StageMatrix<'t> {
    fn solve(&self, right: &[Value<'t>]) -> Vec<Value<'t>> {
        let (variables, tangent) = right.split_at(self.factors.len());
        let mut solution = self.substitute(variables.to_vec());
        let coupled = tangent.iter().zip(&self.coupling).map(|(&b, row)| dot(b, row, &solution));
        solution.extend(self.substitute(coupled.collect()));
        solution
    }

    fn substitute(&self, mut b: Vec<Value<'t>>) -> Vec<Value<'t>> {
        for (i, row) in self.factors.iter().enumerate() {
            b[i] = -dot(-b[i], &row[..i], &b);
        }
        for (i, row) in self.factors.iter().enumerate().rev() {
            b[i] = -dot(-b[i], &row[i + 1..], &b[i + 1..]) * row[i];
        }
        b
    }
}

impl FlowMethod for Rosenbrock {
    fn properties(&self) -> Properties {
        Self::PROPERTIES
    }

    fn step<'t>(
        &self,
        field: &VectorField<'t, '_>,
        x: &[Value<'t>],
        t: Value<'t>,
        h: Value<'t>,
    ) -> Step<'t> {
        let (n, matrix) = (field.model.n, self.linearise(field, x, t, h));
        let (mut slopes, mut point, mut rates) = (Vec::<Vec<Value>>::new(), Vec::new(), Vec::new());
        for stage in &STAGES {
            let blend = |weights: &[f64], i: usize| -> Value<'t> {
                slopes.iter().zip(weights).map(|(slope, &w)| slope[i] * (w * GAMMA)).sum()
            };
            point = (0..2 * n).map(|i| x[i] + h * blend(stage.point, i)).collect();
            rates = field.rates(&point, t + h * stage.time);
            let right = |i| rates[i] + blend(stage.coupling, i) + matrix.drift[i] * stage.drift;
            let right: Vec<Value> = (0..2 * n).map(right).collect();
            slopes.push(matrix.solve(&right));
        }
        // The last stage corrects a solution of the third order, and so estimates its error.
        let error: Vec<Value> = slopes[STAGES.len() - 1].iter().map(|&k| k * GAMMA).collect();
        let end: Vec<Value> = point.iter().zip(&error).map(|(&x, &k)| x + h * k).collect();
        let (first_slope, last_slope) = (slopes.swap_remove(0), matrix.solve(&rates));
        let mean =
            |i: usize| (x[i] + end[i]) * 0.5 + h * (first_slope[i] - last_slope[i]) * (1.0 / 12.0);
        let mean = (0..n).map(mean).collect();
        Step { end, mean, first_slope, last_slope, error: error[..n].to_vec() }
    }

    /// The rates themselves would be swamped by the fast modes' rounding.
    fn slope<'t>(
        &self,
        field: &VectorField<'t, '_>,
        x: &[Value<'t>],
        t: Value<'t>,
        h: Value<'t>,
    ) -> Vec<Value<'t>> {
        self.linearise(field, x, t, h).solve(&field.rates(x, t))
    }
}
