//! What the engine finds out about a batch of samples, column by column.
//!
//! NaN stands for "does not apply" in every float here, and is stored as null.

use crate::species::SpeciesSet;

macro_rules! labels {
    ($(#[$doc:meta])* $name:ident { $($variant:ident = $label:literal),+ $(,)? }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub(crate) enum $name { $($variant),+ }

        impl $name {
            /// In the order of their discriminants.
            pub(crate) const ALL: &[Self] = &[$(Self::$variant),+];

            pub(crate) fn label(self) -> &'static str {
                match self { $(Self::$variant => $label),+ }
            }
        }
    };
}

labels!(Outcome {
    Equilibrium = "equilibrium",
    Periodic = "periodic",
    Quasiperiodic = "quasiperiodic",
    Chaotic = "chaotic",
    Heteroclinic = "heteroclinic",
    Unbounded = "unbounded",
    Negative = "negative",
    Undecided = "undecided",
    Failed = "failed",
});

labels!(
    /// Why a sample is `undecided` or `failed`.
    Reason {
        Slow = "slow",
        Unsettled = "unsettled",
        Sensitive = "sensitive",
        Underflow = "underflow", Remainder = "remainder",
        BadInput = "bad_input",
        NotANumber = "not_a_number",
        NoStep = "no_step",
        Zeno = "zeno",
        Sliding = "sliding",
    }
);

impl Reason {
    /// What happened, and what to change, as a clause after a count of samples.
    pub(crate) fn advice(self) -> &'static str {
        match self {
            Self::Slow => {
                "still creeping when time ran out: set solver.t_max well above their t_end, and if \
                 that changes nothing they are on a bifurcation, so move a parameter a little"
            }
            Self::Unsettled => {
                "still oscillating with no settled pattern when time ran out: set solver.t_max well \
                 above their t_end, and if that changes nothing they are on a bifurcation, so move a \
                 parameter a little"
            }
            Self::Sensitive => {
                "on a basin boundary, where the slightest change picks the fate: move [initial] a \
                 little, or draw it at random and count the fates"
            }
            Self::Underflow => {
                "with a population that fell further than numbers can follow and may \
                 recover: write the equation for its logarithm, and list that in `signed`"
            }
            Self::Remainder => {
                "with a share such as `1 - x` that became too small for rounding to follow: give \
                 that share an equation of its own"
            }
            Self::Zeno => {
                "with jumps or switches that follow each other without end: make each jump move the \
                 state clear of its own condition"
            }
            Self::Sliding => {
                "sliding along two switches at once, which has no one meaning: write one of them as a \
                 steep, smooth step such as `(1 + tanh(500*(x - p)))/2`"
            }
            Self::BadInput => {
                "with an input that is not a finite number, or a population that starts below \
                 zero: narrow the ranges in [parameters] and [initial], or use `signed`"
            }
            Self::NotANumber => {
                "made the equations give no number (0/0, or the root or logarithm of a \
                 negative): narrow the ranges in [parameters], or guard the term with max()"
            }
            Self::NoStep => {
                "reached a point where no step is small enough, such as a zero denominator: \
                 narrow the ranges in [parameters], or `ecosweep inspect` one of them"
            }
        }
    }
}

labels!(
    /// Ordered from the most stable to the least.
    Stability { Stable = "stable", Neutral = "neutral", Unstable = "unstable" }
);

labels!(Coexistence {
    Stable = "stable",
    Neutral = "neutral",
    Unstable = "unstable",
    Absent = "absent",
    Degenerate = "degenerate",
});

labels!(
    /// The method that carried a flow. It is the stiff one if any of the way needed that.
    Integrator { Rk4 = "rk4", Rosenbrock = "rosenbrock" }
);

impl Integrator {
    pub(crate) fn of(was_stiff: bool) -> Self {
        if was_stiff { Self::Rosenbrock } else { Self::Rk4 }
    }
}

labels!(GlobalStability { Proven = "proven", Disproven = "disproven", Unknown = "unknown" });

/// The columns of `samples`, less the inputs. Those with two levels are indexed by variable first.
#[derive(Clone, Debug, Default)]
pub(crate) struct Rows {
    /// No trajectory was followed, so `outcome` means nothing.
    pub(crate) lacks_fates: bool,
    pub(crate) outcome: Vec<Outcome>,
    pub(crate) reason: Vec<Option<Reason>>,
    pub(crate) survivors: Vec<Option<SpeciesSet>>,
    pub(crate) last: Vec<Vec<f64>>,
    pub(crate) min: Vec<Vec<f64>>,
    pub(crate) max: Vec<Vec<f64>>,
    pub(crate) mean: Vec<Vec<f64>>,
    pub(crate) period: Vec<f64>,
    pub(crate) lyapunov: Vec<f64>,
    pub(crate) multiplier: Vec<f64>,
    pub(crate) t_end: Vec<f64>,
    pub(crate) dt: Vec<f64>,
    pub(crate) method: Vec<Option<Integrator>>,
    pub(crate) n_feasible: Vec<Option<i32>>,
    /// An index into `state_sets`. The set's length is `n_stable`.
    pub(crate) stable_states: Vec<Option<u32>>,
    /// Each distinct list of stable states in this batch, in ascending order of bit mask.
    pub(crate) state_sets: Vec<Vec<SpeciesSet>>,
    pub(crate) coexistence: Vec<Option<Coexistence>>,
    pub(crate) coexistence_re: Vec<f64>,
    pub(crate) coexistence_im: Vec<f64>,
    pub(crate) global_stability: Vec<Option<GlobalStability>>,
    /// Empty without `output.transients`.
    pub(crate) t_settle: Vec<f64>,
    /// For the pairs (0, 1), (0, 2), … (1, 2), …. Empty without `output.transients`.
    pub(crate) t_cross: Vec<Vec<f64>>,
    /// The columns of `output.quantities` and `totals`, in the order that the spec gives them.
    pub(crate) reported: Vec<Vec<f64>>,
    /// Empty without `output.attractors`.
    pub(crate) n_attractors: Vec<Option<i32>>,
    /// In order of `row`. Empty without `output.attractors`.
    pub(crate) attractors: Vec<AttractorRow>,
    /// In order of `row`. Empty without `output.equilibria`.
    pub(crate) equilibria: Vec<EquilibriumRow>,
    /// In order of `row`. Empty unless the spec keeps orbits.
    pub(crate) orbits: Vec<OrbitPoint>,
}

#[derive(Clone, Debug)]
pub(crate) struct EquilibriumRow {
    /// The sample's place in the batch.
    pub(crate) row: usize,
    pub(crate) survivors: SpeciesSet,
    pub(crate) state: Vec<f64>,
    pub(crate) stability: Stability,
    pub(crate) n_unstable: i32,
    pub(crate) leading_re: f64,
    pub(crate) leading_im: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct AttractorRow {
    /// The sample's place in the batch.
    pub(crate) row: usize,
    pub(crate) outcome: Outcome,
    pub(crate) survivors: Option<SpeciesSet>,
    pub(crate) min: Vec<f64>,
    pub(crate) max: Vec<f64>,
    pub(crate) mean: Vec<f64>,
    pub(crate) period: f64,
    pub(crate) lyapunov: f64,
    /// The sample's own start leads to it.
    pub(crate) reached: bool,
}

/// A point of a map's orbit, or a peak of a flow, on an attractor that is not an equilibrium.
#[derive(Clone, Copy, Debug)]
pub(crate) struct OrbitPoint {
    /// The sample's place in the batch.
    pub(crate) row: usize,
    pub(crate) variable: usize,
    pub(crate) value: f64,
}

impl Rows {
    /// `len` undecided samples about which nothing is known.
    pub(crate) fn blank(len: usize, variables: usize, transients: bool) -> Self {
        let unknown = || vec![f64::NAN; len];
        let several = |count: usize| (0..count).map(|_| unknown()).collect();
        Self {
            outcome: vec![Outcome::Undecided; len],
            reason: vec![None; len],
            survivors: vec![None; len],
            last: several(variables),
            min: several(variables),
            max: several(variables),
            mean: several(variables),
            period: unknown(),
            lyapunov: unknown(),
            t_end: unknown(),
            dt: unknown(),
            multiplier: unknown(),
            method: vec![None; len],
            n_feasible: vec![None; len],
            stable_states: vec![None; len],
            coexistence: vec![None; len],
            coexistence_re: unknown(),
            coexistence_im: unknown(),
            global_stability: vec![None; len],
            t_settle: if transients { unknown() } else { Vec::new() },
            t_cross: several(if transients { variables * (variables - 1) / 2 } else { 0 }),
            ..Self::default()
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.outcome.len()
    }

    /// Removes the first `len` samples, and gives them.
    pub(crate) fn take_first(&mut self, len: usize) -> Self {
        let each = |columns: &mut Vec<Vec<f64>>| {
            columns.iter_mut().map(|it| take_first(it, len)).collect()
        };
        let equilibria = self.equilibria.partition_point(|it| it.row < len);
        let orbits = self.orbits.partition_point(|it| it.row < len);
        self.equilibria[equilibria..].iter_mut().for_each(|it| it.row -= len);
        let attractors = self.attractors.partition_point(|it| it.row < len);
        self.attractors[attractors..].iter_mut().for_each(|it| it.row -= len);
        self.orbits[orbits..].iter_mut().for_each(|it| it.row -= len);
        Self {
            outcome: take_first(&mut self.outcome, len),
            reason: take_first(&mut self.reason, len),
            survivors: take_first(&mut self.survivors, len),
            last: each(&mut self.last),
            min: each(&mut self.min),
            max: each(&mut self.max),
            mean: each(&mut self.mean),
            period: take_first(&mut self.period, len),
            lyapunov: take_first(&mut self.lyapunov, len),
            t_end: take_first(&mut self.t_end, len),
            dt: take_first(&mut self.dt, len),
            multiplier: take_first(&mut self.multiplier, len),
            method: take_first(&mut self.method, len),
            n_feasible: take_first(&mut self.n_feasible, len),
            stable_states: take_first(&mut self.stable_states, len),
            state_sets: self.state_sets.clone(),
            coexistence: take_first(&mut self.coexistence, len),
            coexistence_re: take_first(&mut self.coexistence_re, len),
            coexistence_im: take_first(&mut self.coexistence_im, len),
            global_stability: take_first(&mut self.global_stability, len),
            t_settle: take_first(&mut self.t_settle, len),
            lacks_fates: self.lacks_fates,
            reported: each(&mut self.reported),
            t_cross: each(&mut self.t_cross),
            equilibria: take_first(&mut self.equilibria, equilibria),
            n_attractors: take_first(&mut self.n_attractors, len),
            attractors: take_first(&mut self.attractors, attractors),
            orbits: take_first(&mut self.orbits, orbits),
        }
    }
}

/// Removes up to `len` values from the front of `column`. Taking them all copies nothing.
pub(crate) fn take_first<T>(column: &mut Vec<T>, len: usize) -> Vec<T> {
    let rest = column.split_off(len.min(column.len()));
    std::mem::replace(column, rest)
}
