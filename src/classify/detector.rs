//! What a detector is given, and what it gives back.

use super::fate::Fate;
use super::history::History;
use super::standstill::Standstill;
use crate::equilibria::Survey;
use crate::integrate::{Action, Record};
use crate::model::System;
use crate::spec::Solver;

pub(super) struct Context<'a> {
    pub(super) system: &'a System<'a>,
    pub(super) solver: Solver,
    pub(super) survey: &'a mut Survey,
    /// It already takes in the record.
    pub(super) history: &'a mut History,
    pub(super) standstill: Option<Standstill>,
}

#[derive(Debug)]
pub(super) enum Verdict {
    Fate(Box<Fate>),
    Act(Action),
}

impl From<Fate> for Option<Verdict> {
    fn from(fate: Fate) -> Self {
        Some(Verdict::Fate(Box::new(fate)))
    }
}

pub(super) trait Detector {
    /// Nothing leaves the record to the next detector.
    fn examine(&mut self, context: &mut Context, record: &Record) -> Option<Verdict>;

    /// Whether it has sent the integrator off the trajectory to test something. It alone then sees
    /// the records, and they are no part of the history.
    fn is_on_excursion(&self) -> bool {
        false
    }
}
