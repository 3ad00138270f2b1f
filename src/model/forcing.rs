//! How equations with `t` in them depend on it.

use std::f64::consts::TAU;

use super::{Model, System, generic};
use crate::expr::{Balance, Binary, Formula, Graph, Id, Interval, Node, Unary};

/// A change in a rate below this share of its terms counts as none.
const UNCHANGED: f64 = 1e-9;
/// "From now on" ends at this multiple of the present time. A true infinity would leave
/// `t * exp(-t)` unbounded.
const FORESIGHT: f64 = 1e12;
/// Two seasons that do not line up within this many of one are taken as incommensurate.
const LONGEST_COMMON_PERIOD: u32 = 24;
/// `sin^2` and products of sines repeat sooner than their clocks, by factors of these.
const HARMONICS: [f64; 4] = [2.0, 3.0, 5.0, 7.0];
/// A bound on how often that can happen, for equations in which the clock has no effect.
const MOST_HARMONICS: usize = 8;

/// The sines and cosines whose angle grows evenly with time.
pub(crate) struct Clocks {
    frequencies: Formula,
    /// The field with every clock stopped, if `t` is still in it then.
    trend: Option<Formula>,
    /// The times `T` of the trend's terms `t - T`, around which it may change abruptly.
    pub(crate) moments: Vec<Id>,
}

/// One sample's periodic forcing.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Forcing {
    /// The time after which the equations repeat, or else the period of the slowest clock.
    pub(crate) period: f64,
    pub(crate) repeats: bool,
    /// The angular frequency of the fastest clock.
    pub(crate) fastest: f64,
}

impl Clocks {
    pub(super) fn find(graph: &mut Graph, field: &[Id]) -> Option<Self> {
        let has_time =
            |graph: &Graph, roots: &[Id]| graph.mentions(roots, |node| node == Node::Time);
        if !has_time(graph, field) {
            return None;
        }
        let mut frequencies = Vec::new();
        let stopped = graph.rewrite(field, |graph, _, id| {
            let Node::Unary(Unary::Sin | Unary::Cos, angle) = graph.node(id) else { return id };
            let frequency = graph.partial(&[angle], Node::Time)[0];
            if graph.is_zero(frequency) || !graph.is_fixed(&[frequency]) {
                return id;
            }
            frequencies.push(frequency);
            graph.constant(generic(frequencies.len()) / 2.0)
        });
        Some(Self {
            moments: moments(graph, &stopped),
            frequencies: Formula::new(graph, &frequencies),
            trend: has_time(graph, &stopped).then(|| Formula::new(graph, &stopped)),
        })
    }
}

/// When each sum in `roots` that grows evenly with time passes through zero.
fn moments(graph: &mut Graph, roots: &[Id]) -> Vec<Id> {
    let mut sums = graph.reachable(roots);
    sums.retain(|&id| matches!(graph.node(id), Node::Binary(Binary::Add | Binary::Sub, ..)));
    let slopes = graph.partial(&sums, Node::Time);
    let at_start =
        graph.rewrite(
            &sums,
            |graph, _, id| {
                if graph.node(id) == Node::Time { graph.constant(0.0) } else { id }
            },
        );
    let moment = |(start, slope): (Id, Id)| {
        (!graph.is_zero(slope) && graph.is_fixed(&[start, slope])).then(|| {
            let ago = graph.binary(Binary::Div, start, slope);
            graph.unary(Unary::Neg, ago)
        })
    };
    at_start.into_iter().zip(slopes).filter_map(moment).collect()
}

impl Model {
    /// Whether `t` appears other than in a clock.
    pub(crate) fn has_trend(&self) -> bool {
        self.clocks.as_ref().is_some_and(|clocks| clocks.trend.is_some())
    }
}

fn from_now_on(t: f64) -> Interval {
    Interval::new(t, FORESIGHT * t.max(1.0))
}

fn is_constant(bounds: &[Interval], now: &[Balance]) -> bool {
    bounds.iter().zip(now).all(|(bounds, now)| bounds.width() <= UNCHANGED * now.terms)
}

impl System<'_> {
    /// Whether time still moves the field at `x`.
    pub(crate) fn is_forced(&self, x: &[f64], t: f64) -> bool {
        self.model.clocks.is_some()
            && !is_constant(&self.field(x, from_now_on(t)), &self.field(x, t))
    }

    /// Whether time has stopped mattering around `x`, so that eigenvalues there tell the truth.
    pub(crate) fn is_autonomous_near(&self, x: &[f64], t: f64) -> bool {
        self.model.clocks.is_none()
            || is_constant(&self.linearisation(x, from_now_on(t)), &self.linearisation(x, t))
    }

    /// Whether the equations have a pulse, ramp or trend that is not over yet.
    pub(crate) fn has_trend(&self, x: &[f64], t: f64) -> bool {
        let trend = self.model.clocks.as_ref().and_then(|clocks| clocks.trend.as_ref());
        trend.is_some_and(|trend| {
            let bounds = trend.evaluate(&self.coefficients, x, from_now_on(t));
            !is_constant(&bounds, &trend.evaluate(&self.coefficients, x, t))
        })
    }

    pub(crate) fn forcing(&self) -> Option<Forcing> {
        let formula = &self.model.clocks.as_ref()?.frequencies;
        let frequencies: Vec<f64> = formula.evaluate(&self.coefficients, &self.start, 0.0);
        let mut periods: Vec<f64> =
            frequencies.iter().map(|w| TAU / w.abs()).filter(|period| period.is_normal()).collect();
        periods.sort_by(|a, b| b.total_cmp(a));
        let (&slowest, fastest) = (periods.first()?, TAU / periods.last()?);
        let mut multiples = periods
            .iter()
            .flat_map(|period| (1..=LONGEST_COMMON_PERIOD).map(move |q| period * f64::from(q)));
        let Some(mut period) = multiples.find(|&period| self.repeats_after(period)) else {
            return Some(Forcing { period: slowest, repeats: false, fastest });
        };
        for _ in 0..MOST_HARMONICS {
            match HARMONICS.iter().find(|&&factor| self.repeats_after(period / factor)) {
                Some(factor) => period /= factor,
                None => break,
            }
        }
        Some(Forcing { period, repeats: true, fastest })
    }

    fn repeats_after(&self, period: f64) -> bool {
        /// Enough phases to meet a season that lasts a small part of the year.
        const PHASES: usize = 24;
        /// Late enough for a passing trend to have faded.
        const PERIODS_LATER: f64 = 1000.0;
        let size = |x: f64| if x == 0.0 { 1.0 } else { x };
        let x: Vec<f64> =
            self.start.iter().enumerate().map(|(i, &x)| size(x) * generic(i)).collect();
        (0..PHASES).all(|phase| {
            let t = period * (PERIODS_LATER + generic(phase) * phase as f64);
            let (now, later): (Vec<Balance>, Vec<f64>) =
                (self.field(&x, t), self.field(&x, t + period));
            now.iter()
                .zip(later)
                .all(|(now, later)| (now.value - later).abs() <= UNCHANGED * now.terms)
        })
    }
}
