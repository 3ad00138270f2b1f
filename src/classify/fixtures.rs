//! Made-up records for the detectors' tests. Nothing is compiled or integrated.

use super::detector::{Context, Detector, Verdict};
use super::fate::Fate;
use super::history::History;
use super::standstill::Standstill;
use crate::equilibria::Survey;
use crate::integrate::{Action, Record, Settings, State};
use crate::model::{Model, System};
use crate::spec::{Solver, Spec};

pub(super) struct Scene {
    system: System<'static>,
    names: Vec<String>,
    solver: Solver,
    survey: Survey,
    pub(super) history: History,
    pub(super) record: Record,
    /// That of the last verdict that was one.
    pub(super) fate: Option<Fate>,
}

impl Scene {
    /// `equations` are separated by `;`.
    pub(super) fn new(equations: &str, start: &[f64]) -> Self {
        let text =
            format!("equations = '''{}\n'''\ninitial.'*' = 1", equations.replace("; ", "\n"));
        let spec = Spec::parse(&text, &[]).unwrap();
        let model: &Model = Box::leak(Box::new(Model::new(&spec)));
        let system = System::new(model, Vec::new(), start.to_vec());
        let survey = Survey::new(&system, None);
        let state = State::new(start, 0.0, &survey.sizes, survey.live);
        let (error, order) = if model.kind.is_flow() { (1e-5, 4) } else { (1e-15, 0) };
        let mut scene = Self {
            names: spec.variables.iter().map(|it| it.name.clone()).collect(),
            solver: spec.solver,
            history: History::new(&state),
            record: Record::new(state, Settings::new(1.0, f64::MAX), error, order),
            fate: None,
            system,
            survey,
        };
        scene.leg(start, start, 1.0);
        scene
    }

    /// Makes the record that of a straight leg, and gives it for further changes.
    pub(super) fn leg(&mut self, from: &[f64], to: &[f64], duration: f64) -> &mut Record {
        let Record { state, leg, .. } = &mut self.record;
        (state.x, state.floor) = (to.into(), vec![f64::MIN_POSITIVE; to.len()][..].into());
        (state.t, leg.duration) = (state.t + duration, duration);
        for (i, (a, b)) in from.iter().zip(to).enumerate() {
            (leg.low[i], leg.high[i], leg.sum[i]) =
                (a.min(*b), a.max(*b), (a + b) / 2.0 * duration);
        }
        &mut self.record
    }

    /// Makes the record that of a return after `count` iterations of `map`, with the tangent by
    /// differences.
    pub(super) fn iterate(&mut self, count: usize, map: impl Fn([f64; 2]) -> [f64; 2]) {
        const SMALL: f64 = 1e-7;
        let Record { state, leg, has_returned, .. } = &mut self.record;
        let mut x = [state.x[0], state.x[1]];
        let mut beside = [0, 1].map(|i| x[i] + SMALL * state.tangent[i]);
        leg.clear();
        for _ in 0..count {
            let next = map(x);
            for i in 0..2 {
                leg.low[i] = leg.low[i].min(x[i]).min(next[i]);
                leg.high[i] = leg.high[i].max(x[i]).max(next[i]);
                leg.sum[i] += next[i];
            }
            (x, beside) = (next, map(beside));
        }
        (state.x, state.tangent) =
            (x[..].into(), [0, 1].map(|i| (beside[i] - x[i]) / SMALL)[..].into());
        (state.t, leg.duration, *has_returned) = (state.t + count as f64, count as f64, true);
    }

    /// Shows `detector` the record, applies any action to it, and names the verdict.
    pub(super) fn examine(&mut self, detector: &mut dyn Detector) -> String {
        if !detector.is_on_excursion() {
            self.history.update(self.system.model, &self.record);
        }
        let mut context = Context {
            system: &self.system,
            solver: self.solver,
            survey: &mut self.survey,
            history: &mut self.history,
            standstill: Standstill::find(&self.system, &self.record),
        };
        match detector.examine(&mut context, &self.record) {
            Some(Verdict::Fate(fate)) => {
                let survivors = fate.survivors.map(|set| set.label(&self.names));
                let detail = survivors.or(fate.reason.map(|reason| reason.label().into()));
                let outcome = self.fate.insert(*fate).outcome.label();
                detail.map_or(outcome.into(), |detail| format!("{outcome} {detail}"))
            }
            Some(Verdict::Act(Action::Jump(state, settings))) => {
                (self.record.state, self.record.settings) = (*state, settings);
                "jump".into()
            }
            Some(Verdict::Act(Action::Adjust(settings))) => {
                self.record.settings = settings;
                "adjust".into()
            }
            Some(Verdict::Act(_)) | None => "nothing".into(),
        }
    }
}
