//! Short trajectories from all over the region that a chaotic one fills, to see whether anything
//! else attracts there. If so, the chaos may be a transient that ends on it.

use crate::integrate::{Action, Measures, Record, Settings, State};
use crate::model::generic;
use crate::species::SpeciesSet;

/// A rival whose basin is a third of the region is then found nine times in ten.
const SCOUTS: usize = 6;
/// Together they get this share of the effort that the trajectory has taken.
const SHARE: f64 = 1.0 / 3.0;
/// A population starts no further than this below its peak, so that it does not spend the whole time
/// recovering.
const DEEPEST_START: f64 = 1e-6;

pub(super) struct Scouts {
    home: State,
    settings: Settings,
    /// What the chaotic trajectory covered, and its variables.
    region: Measures,
    residents: SpeciesSet,
    sent: usize,
    /// The effort that each may take.
    allowed: f64,
    /// The scout's effort so far, and the logarithm of its tangent's growth in its second half.
    effort: f64,
    growth: f64,
    is_extended: bool,
}

pub(super) enum ScoutReport {
    Busy(Action),
    /// Whether there is a rival, and the way back to the trajectory.
    Done(bool, Action),
}

impl Scouts {
    pub(super) fn send(
        record: &Record,
        region: &Measures,
        residents: SpeciesSet,
    ) -> (Self, Action) {
        let (home, settings, region) = (record.state.clone(), record.settings, region.clone());
        let mut scouts = Self {
            home,
            settings,
            region,
            residents,
            sent: 0,
            allowed: SHARE * record.effort / SCOUTS as f64,
            effort: 0.0,
            growth: 0.0,
            is_extended: false,
        };
        let action = scouts.next();
        (scouts, action)
    }

    fn next(&mut self) -> Action {
        let mut start = self.home.clone();
        for i in self.residents {
            let (low, high) = (self.region.low[i], self.region.high[i]);
            let place = generic(self.sent * start.x.len() + i) - 0.5;
            let x = match low >= 0.0 {
                true => high * libm::pow((low / high).max(DEEPEST_START), place),
                false => low + place * (high - low),
            };
            start.set(i, x);
        }
        start.seed_tangent();
        (self.sent, self.effort, self.growth, self.is_extended) = (self.sent + 1, 0.0, 0.0, false);
        // Nothing is measured, so the usual steps will do.
        let refinement = self.settings.refinement.max(1.0);
        Action::Jump(Box::new(start), Settings { refinement, t_max: f64::MAX, ..self.settings })
    }

    pub(super) fn examine(&mut self, record: &Record) -> ScoutReport {
        let allowed = self.allowed;
        self.effort += record.leg.effort;
        if self.effort > allowed / 2.0 {
            self.growth += record.leg.growth;
        }
        if self.effort < allowed && record.halt.is_none() {
            return ScoutReport::Busy(Action::Continue);
        }
        let is_rival = record.halt.is_some() || self.growth <= 0.0;
        // One that lingered at a saddle will stretch again if it is given the time.
        if is_rival && record.halt.is_none() && !std::mem::replace(&mut self.is_extended, true) {
            (self.effort, self.growth) = (0.0, 0.0);
            return ScoutReport::Busy(Action::Continue);
        }
        if !is_rival && self.sent < SCOUTS {
            return ScoutReport::Busy(self.next());
        }
        ScoutReport::Done(is_rival, Action::Jump(Box::new(self.home.clone()), self.settings))
    }
}
