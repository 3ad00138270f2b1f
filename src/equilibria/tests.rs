//! Random communities, against nalgebra's eigenvalues and plain integration.

use std::sync::atomic::AtomicBool;

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::engine::Engine;
use crate::kernel::{Backend, Tile};
use crate::model::{Model, System, generic};
use crate::rows::{Coexistence, GlobalStability};
use crate::sampling::{Column, Inputs};
use crate::spec::Spec;

#[derive(Clone, Debug)]
struct TestCommunity {
    r: DVector<f64>,
    a: DMatrix<f64>,
}

fn communities(sizes: std::ops::RangeInclusive<usize>) -> impl Strategy<Value = TestCommunity> {
    let entries = |n: usize| (Just(n), prop::collection::vec(-1.0..1.0f64, n * (n + 1)), 0.2..2.0);
    sizes.prop_flat_map(entries).prop_map(|(n, e, strength): (usize, Vec<f64>, f64)| {
        TestCommunity {
            r: DVector::from_fn(n, |i, _| 0.6 + e[n * n + i]),
            a: DMatrix::from_fn(n, n, |i, j| {
                if i == j { 0.5 * e[i * n + j] - 0.7 } else { strength * e[i * n + j] }
            }),
        }
    })
}

/// Cyclic competition, which spans what random signs seldom give: unstable foci, and several stable
/// states that are nearly invaded.
fn cyclic_communities() -> impl Strategy<Value = TestCommunity> {
    (0.3..1.3f64, 1.1..1.8f64, 0.9..1.1f64).prop_map(|(a, b, r)| {
        TestCommunity::new(&[1.0, r, 1.0], &[-1.0, -a, -b, -b, -1.0, -a, -a, -b, -1.0])
    })
}

impl TestCommunity {
    fn new(r: &[f64], a: &[f64]) -> Self {
        Self { r: DVector::from_row_slice(r), a: DMatrix::from_row_slice(r.len(), r.len(), a) }
    }

    fn spec(&self) -> Spec {
        let equation = |i: usize| {
            let terms: String =
                self.a.row(i).iter().enumerate().map(|(j, a)| format!(" + ({a:e})*x{j}")).collect();
            format!("x{i}' = x{i}*({:e}{terms})\n", self.r[i])
        };
        let equations: String = (0..self.r.len()).map(equation).collect();
        Spec::parse(&format!("equations = '''\n{equations}'''\n[initial]\n'*' = 0.5"), &[]).unwrap()
    }

    fn system<'m>(&self, model: &'m Model) -> System<'m> {
        System::new(model, Vec::new(), vec![0.5; self.r.len()])
    }

    fn inputs(&self) -> Inputs {
        Inputs { len: 1, columns: vec![Column::Constant(0.5); self.r.len()] }
    }

    /// The feasible equilibria, each with its survivors and leading eigenvalue.
    fn by_nalgebra(&self) -> Vec<(SpeciesSet, Complex64)> {
        let n = self.r.len();
        let solve = |face: SpeciesSet| {
            let on = |i: usize| face.contains(i);
            let matrix = DMatrix::from_fn(n, n, |i, j| {
                if on(i) && on(j) { self.a[(i, j)] } else { f64::from(i == j) }
            });
            let x = matrix
                .lu()
                .solve(&DVector::from_fn(n, |i, _| if on(i) { -self.r[i] } else { 0.0 }))?;
            face.iter().all(|i| x[i] > 0.0).then_some(())?;
            let jacobian = DMatrix::from_diagonal(&x) * &self.a
                + DMatrix::from_diagonal(&(&self.r + &self.a * &x));
            let values = jacobian.complex_eigenvalues();
            Some((face, *values.iter().max_by(|a, b| a.re.total_cmp(&b.re))?))
        };
        SpeciesSet::all(n).subsets().filter_map(solve).collect()
    }

    /// A short, small step of the flow, by the midpoint rule.
    fn advance(&self, x: &DVector<f64>) -> DVector<f64> {
        let rates = |x: &DVector<f64>| &self.r + &self.a * x;
        let h = 0.02 / (self.r.abs() + self.a.abs() * x).max();
        let middle = x.zip_map(&rates(x), |x, g| x * (g * h / 2.0).exp());
        x.zip_map(&rates(&middle), |x, g| x * (g * h).exp())
    }

    fn certificate(&self) -> Option<(Vec<f64>, Vec<f64>)> {
        let model = Model::new(&self.spec());
        let system = self.system(&model);
        let all = Roots::exact(&system, false)?.classified(&system);
        let stable = all.into_iter().find(|it| it.stability == Stability::Stable)?;
        Some((certify(&system, &stable, model.everyone())?.weights, stable.state))
    }

    fn assert_volterra_function_falls(&self, weights: &[f64], centre: &[f64]) {
        let term = |x: f64, c: f64| x - c - if c > 0.0 { c * (x / c).ln() } else { 0.0 };
        let height = |x: &DVector<f64>| {
            (0..x.len()).map(|i| weights[i] * term(x[i], centre[i])).sum::<f64>()
        };
        for trial in 0..4 {
            let mut x =
                DVector::from_fn(self.r.len(), |i, _| (8.0 * (generic(i + 9 * trial) - 1.0)).exp());
            for _ in 0..60 {
                let next = self.advance(&x);
                assert!(height(&next) <= height(&x) * (1.0 + 1e-9), "V rises at {x} in {self:?}");
                x = next;
            }
        }
    }

    /// From the edge of a trap, a trajectory must come no further out than a thin skin.
    fn assert_trap_holds(&self, trap: &Trap) {
        let (n, centre) = (self.r.len(), DVector::from_row_slice(&trap.centre));
        let wider =
            Trap { shape: trap.shape.iter().map(|entry| entry / 2.01).collect(), ..trap.clone() };
        for trial in 0..12 {
            // Every other start leaves the residents all the room.
            let dying = if trial % 2 == 0 { 1.0 } else { 1e-9 };
            let direction = DVector::from_fn(n, |i, _| {
                if centre[i] == 0.0 {
                    dying * generic(i + trial)
                } else {
                    generic(i + 7 * trial) - 1.0
                }
            });
            let sizes = (0..300).map(|k| 0.9f64.powi(k));
            let mut x = sizes
                .map(|size| &centre + size * &direction)
                .find(|x| x.min() > 0.0 && trap.holds(x.as_slice()))
                .unwrap();
            for _ in 0..150 {
                let growth = &self.r + &self.a * &x;
                assert!((0..n).all(|i| centre[i] > 0.0 || growth[i] < 0.0), "invaded at {x}");
                x = self.advance(&x);
                assert!(wider.holds(x.as_slice()), "{x} left {trap:?} of {self:?}");
            }
        }
    }
}

fn config(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(3),
        failure_persistence: None,
        ..Default::default()
    }
}

proptest! {
    #![proptest_config(config(64))]

    #[test]
    fn stability_agrees_with_nalgebra(community in prop_oneof![cyclic_communities(), communities(2..=3), communities(4..=8)]) {
        let truth = community.by_nalgebra();
        let mut spec = community.spec();
        spec.solver.t_max = Some(1.0);
        let rows = Engine::new(&spec, Backend::Auto).unwrap().run(&community.inputs(), &AtomicBool::new(false)).unwrap();
        let stable: Vec<SpeciesSet> = truth.iter().filter(|it| it.1.re < 0.0).map(|it| it.0).collect();
        prop_assert_eq!(rows.n_feasible[0], Some(truth.len() as i32));
        prop_assert_eq!(&rows.state_sets[rows.stable_states[0].unwrap() as usize], &stable);
        match truth.iter().find(|it| it.0.len() == community.r.len()) {
            None => prop_assert_eq!(rows.coexistence[0], Some(Coexistence::Absent)),
            Some(&(_, leading)) => {
                prop_assert!((rows.coexistence_re[0] - leading.re).abs() < 1e-9 * leading.norm_sqr().sqrt());
                prop_assert!((rows.coexistence_im[0] - leading.im.abs()).abs() < 1e-9 * leading.norm_sqr().sqrt());
            }
        }
        let proven = rows.global_stability[0] == Some(GlobalStability::Proven);
        prop_assert_eq!(proven, stable.len() == 1 && community.certificate().is_some());
    }

    #[test]
    fn certified_functions_fall_along_trajectories(community in communities(2..=8)) {
        if let Some((weights, centre)) = community.certificate() {
            community.assert_volterra_function_falls(&weights, &centre);
        }
    }

    /// The matrix is built as `D⁻¹ (K - P)`, with `K` skew and `P` barely positive definite.
    #[test]
    fn weights_are_found_whenever_they_exist(seed in communities(2..=6)) {
        let n = seed.r.len();
        let definite = &seed.a * seed.a.transpose() + DMatrix::identity(n, n) * 0.02;
        let unweigh = DMatrix::from_diagonal(&seed.r.map(|r| (3.0 * r).exp()));
        let community = TestCommunity { a: unweigh * (3.0 * (&seed.a - seed.a.transpose()) - definite), r: seed.r };
        prop_assert!(community.certificate().is_some());
    }

    #[test]
    fn nothing_leaves_a_trap(community in prop_oneof![cyclic_communities(), communities(2..=4)]) {
        let (spec, n) = (community.spec(), community.r.len());
        let model = Model::new(&spec);
        let system = community.system(&model);
        for equilibrium in Roots::exact(&system, false).unwrap().classified(&system) {
            let trap = Trap::around(&system, &equilibrium, model.everyone(), &vec![1.0; n]);
            prop_assert_eq!(trap.is_some(), equilibrium.stability == Stability::Stable);
            trap.inspect(|trap| community.assert_trap_holds(trap));
        }
        let loader = model.coefficients.compile(&model.graph, 0..n, Backend::Portable);
        let survey = LaneSurvey::new(&model, &loader, Backend::Portable).unwrap();
        let mut tile = Tile::new(survey.layout);
        loader.load(&mut tile, &community.inputs(), 0..1);
        survey.judge_communities(&model, &mut tile, 1, &mut Enumerator::new(&model));
        survey.build_traps(&model, &mut tile, 1);
        let lane = tile.lane(0);
        let found = survey.census(&model, &lane).expect("a random community is in no doubt");
        let is_local = found.census.global_stability != GlobalStability::Proven;
        for slots in survey.traps().iter().take(found.n_stable).filter(|_| is_local) {
            let (centre, shape) = (lane.read(slots.centre).collect(), lane.read(slots.shape).collect());
            community.assert_trap_holds(&Trap { centre, shape, lyapunov: 0.0 });
        }
    }
}

#[test]
fn species_without_self_limitation_are_certified_where_that_is_true() {
    let food_chain =
        TestCommunity::new(&[2.0, -0.2, -0.1], &[-1.0, -1.5, 0.0, 0.6, 0.0, -0.9, 0.0, 0.3, 0.0]);
    let commensal =
        TestCommunity::new(&[-2.5, 1.2, 0.6], &[0.0, 0.7, 0.3, 0.0, -4.5, 2.0, 0.0, 0.0, -0.34]);
    for community in [&food_chain, &commensal] {
        let (weights, centre) = community.certificate().unwrap();
        community.assert_volterra_function_falls(&weights, &centre);
    }
    assert_eq!(commensal.certificate().unwrap().0[0], 0.0);
    assert!(TestCommunity::new(&[1.0, -1.0], &[0.0, -1.0, 1.0, 0.0]).certificate().is_none());
}

#[test]
fn a_singular_matrix_has_a_continuum_only_if_it_reaches_positive_values() {
    let continuum = |r: &[f64], a: &[f64]| {
        let community = TestCommunity::new(r, a);
        Roots::exact(&community.system(&Model::new(&community.spec())), false).unwrap().continuum
    };
    assert!(continuum(&[1.0, 3.0], &[-0.1, -0.7, -0.3, -2.1]));
    assert!(!continuum(&[1.0, 3.1], &[-0.1, -0.7, -0.3, -2.1]));
    assert!(!continuum(&[-1.0, -3.0], &[-0.1, -0.7, -0.3, -2.1]));
}

#[test]
fn a_cyclic_matrix_does_not_stall_the_eigenvalues() {
    let ring = TestCommunity::new(
        &[1.0; 4],
        &[0., -1., 0., 0., 0., 0., -1., 0., 0., 0., 0., -1., -1., 0., 0., 0.],
    );
    let model = Model::new(&ring.spec());
    let found = classify(&ring.system(&model), vec![1.0; 4], model.everyone(), 0.0).eigenvalues;
    let expected =
        [(1.0, 0.0), (0.0, 1.0), (0.0, -1.0), (-1.0, 0.0)].map(|(re, im)| Complex64::new(re, im));
    assert!(found.iter().zip(expected).all(|(a, b)| (a - b).norm_sqr() < 1e-24), "{found:?}");
}

/// The first species alone leaves the last a growth rate of exactly zero, which hides a sign in one set.
#[test]
fn a_large_community_has_the_count_that_each_set_solved_alone_gives() {
    for n in [4, 7, 11] {
        let mut a =
            DMatrix::from_fn(
                n,
                n,
                |i, j| if i == j { -1.0 } else { 0.3 - 0.5 * generic(i * n + j) },
            );
        a[(n - 1, 0)] = -1.0;
        let community = TestCommunity { r: DVector::repeat(n, 1.0), a };
        let model = Model::new(&community.spec());
        let (system, mut enumerator) = ([community.system(&model)], Enumerator::new(&model));
        let counted = enumerator.roots(&system).remove(0).unwrap();
        assert!(counted.invaded > 0 && !enumerator.0.unwrap().unsure.is_empty());
        let listed = Roots::exact(&system[0], false).unwrap();
        assert_eq!(counted.states.len() + counted.invaded, listed.states.len());
    }
}
