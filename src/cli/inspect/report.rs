//! An inspection for people to read.

use super::notation::{eigenvalue, indented, list, mode_terms, number, paragraph, polynomial};
use crate::inspect::{Analysis, Coverage, Criteria, Inspection, Mode};
use crate::rows::{Coexistence, GlobalStability, Outcome};
use crate::spec::{Dynamics, InputValue};
use crate::species::SpeciesSet;
use crate::text::{counted, grouped, table};

/// Three species have this many equilibria. Of more, only those that matter are given in full.
const MOST_IN_FULL: usize = 8;
/// The lines of a table, and the items of a list of parameters, before the rest is left to `--all`.
const MOST_LINES: usize = 32;
/// The variables that fit side by side in a table.
const MOST_COLUMNS: usize = 5;
/// A longer label of survivors would push the rest of a line out of sight.
const LONGEST_LABEL: usize = 60;

pub(crate) struct Report<'a> {
    pub(crate) inspection: &'a Inspection<'a>,
    /// Leaves nothing out for being long.
    pub(crate) in_full: bool,
}

impl Report<'_> {
    pub(crate) fn text(&self) -> String {
        let equilibria = &self.inspection.equilibria;
        let matters = |(_, a): &(usize, &Analysis)| {
            self.in_full
                || equilibria.len() <= MOST_IN_FULL
                || a.reached
                || a.attracts()
                || a.modes.is_some()
        };
        let mut sections = vec![self.heading(), self.fate(), self.overview()];
        sections
            .extend(equilibria.iter().enumerate().filter(matters).map(|(i, a)| self.details(i, a)));
        sections.extend(self.global_stability());
        sections.extend((self.inspection.names().len() > 1).then(|| self.crossings()));
        sections.join("\n")
    }

    fn dynamics(&self) -> Dynamics {
        self.inspection.sweep.spec.dynamics
    }

    /// The first item where the model is a flow, and the second where it is a map.
    fn word(&self, flow: &'static str, map: &'static str) -> &'static str {
        if self.dynamics() == Dynamics::Flow { flow } else { map }
    }

    fn limit(&self) -> usize {
        if self.in_full { usize::MAX } else { MOST_LINES }
    }

    fn everyone(&self) -> SpeciesSet {
        SpeciesSet::all(self.inspection.start().len())
    }

    fn label(&self, set: SpeciesSet) -> String {
        let label = self.inspection.label(set);
        let too_long = label.chars().count() > LONGEST_LABEL && !self.in_full;
        if too_long { format!("{} species", set.len()) } else { label }
    }

    /// `N1 = 2, N3 = 0.5`, for the variables in `set`.
    fn values(&self, head: &str, values: &[f64], set: SpeciesSet) -> String {
        let named = self.inspection.names().into_iter().zip(values).enumerate();
        let shown = named.filter(|(i, _)| set.contains(*i));
        list(head, shown.map(|(_, (name, &value))| format!("{name} = {}", number(value))), ", ")
    }

    fn heading(&self) -> String {
        let Inspection { sweep, sample, inputs, .. } = self.inspection;
        let mut text =
            sweep.spec.title.as_ref().map_or(String::new(), |title| format!("{title}\n\n"));
        text += &format!("Model       {}\n", sweep.engine.description());
        if sweep.samples() > 1 {
            text += &format!("Sample      {sample} of {}\n", grouped(sweep.samples()));
        }
        let count = sweep.spec.parameter_count();
        let parameters = sweep.spec.inputs[..count].iter().zip(inputs);
        let mut items: Vec<String> = parameters
            .filter(|(input, _)| {
                count <= self.limit() || !matches!(input.value, InputValue::Constant(_))
            })
            .take(self.limit())
            .map(|(input, &value)| format!("{} = {}", input.name, number(value)))
            .collect();
        if items.len() < count {
            items.push(format!("{} left to --all", grouped((count - items.len()) as u64)));
        }
        if count > 0 {
            text += &list("Parameters  ", items, ", ");
        }
        text + &self.values("Start       ", self.inspection.start(), self.everyone())
    }

    fn fate(&self) -> String {
        let row = &self.inspection.row;
        let (outcome, t_end) = (row.outcome[0], number(row.t_end[0]));
        let survivors = row.survivors[0].map(|set| format!(", {}", self.label(set)));
        let mut text = format!("Fate: {}{}\n", outcome.label(), survivors.unwrap_or_default());
        if let Some(reason) = row.reason[0] {
            text += &paragraph(&format!("Samples like this {}.", reason.advice()));
        }
        let ending = match outcome {
            Outcome::Unbounded => "out of bounds",
            Outcome::Negative => "below zero",
            Outcome::Undecided | Outcome::Failed => "given up",
            _ => "decided",
        };
        let facts = [
            ("period", row.period[0]),
            ("Lyapunov exponent", row.lyapunov[0]),
            ("within 1% from t =", self.inspection.trace.t_settle.unwrap_or(f64::NAN)),
        ];
        let known = facts.into_iter().filter(|(_, value)| !value.is_nan());
        let mut facts: Vec<_> =
            known.map(|(name, value)| format!("{name} {}", number(value))).collect();
        facts.extend((!row.t_end[0].is_nan()).then(|| format!("{ending} at t = {t_end}")));
        if !facts.is_empty() {
            text += &list("  ", facts, ", ");
        }
        let reported = self.inspection.sweep.spec.reported_columns().into_iter().zip(&row.reported);
        let known = reported.filter(|(_, column)| !column[0].is_nan()).take(self.limit());
        let items: Vec<_> = known.map(|(name, it)| format!("{name} = {}", number(it[0]))).collect();
        if !items.is_empty() {
            text += &list("  ", items, ", ");
        }
        if outcome == Outcome::Equilibrium || row.mean[0][0].is_nan() {
            let last: Vec<f64> = row.last.iter().map(|column| column[0]).collect();
            if last.iter().any(|value| !value.is_nan()) {
                text += &self.values("  final state: ", &last, self.everyone());
            }
            return text;
        }
        let mut rows = vec![["", "min", "mean", "max"].map(String::from).to_vec()];
        for (i, name) in self.inspection.names().into_iter().enumerate() {
            let measures = [&row.min, &row.mean, &row.max].map(|measure| number(measure[i][0]));
            rows.push([name.to_string()].into_iter().chain(measures).collect());
        }
        text + &indented(&table(&rows, 1))
    }

    /// A line for each equilibrium, or for those nearest to being stable.
    fn overview(&self) -> String {
        let Inspection { sweep, inputs, equilibria, listing, row, .. } = self.inspection;
        let feasible = equilibria.iter().filter(|a| a.equilibrium.feasible).count();
        let stable = equilibria.iter().filter(|a| a.attracts()).count();
        let (all, feasible) = (grouped(equilibria.len() as u64), grouped(feasible as u64));
        let mut text = match listing {
            Coverage::Exact => format!(
                "Equilibria: {all}, of which {feasible} feasible and {stable} of those stable\n"
            ),
            Coverage::Searched => format!("Equilibria: {all} found, of which {stable} stable\n"),
            Coverage::Partial => {
                "Equilibria: too many to list. --modes SURVIVORS analyses any one.\n".into()
            }
            Coverage::Empty if row.outcome[0] == Outcome::Failed => {
                "Equilibria: not sought\n".into()
            }
            Coverage::Empty if sweep.engine.system(inputs).model.kind.has_events() => {
                "Equilibria: not sought, since the equations keep switching or jumping\n".into()
            }
            Coverage::Empty => "Equilibria: not sought, since the equations contain t\n".into(),
        };
        if row.coexistence[0] == Some(Coexistence::Degenerate) {
            text += &paragraph(
                "The equilibria with every species present are not isolated, and are not listed.",
            );
        }
        let mut shown: Vec<(usize, &Analysis)> = equilibria.iter().enumerate().collect();
        shown.sort_by_key(|(_, a)| (!a.reached, !a.equilibrium.feasible, a.equilibrium.n_unstable));
        shown.truncate(self.limit());
        shown.sort_by_key(|(index, _)| *index);
        if shown.len() > 1 {
            let leading = self.word("leading eigenvalue", "leading multiplier");
            let head = ["", "survivors", "kind", "unstable directions", leading, ""];
            let mut rows = vec![head.map(String::from).to_vec()];
            rows.extend(shown.iter().map(|&(index, a)| {
                vec![
                    format!("E{}", index + 1),
                    self.label(a.equilibrium.survivors),
                    kind(a),
                    a.equilibrium.n_unstable.to_string(),
                    eigenvalue(a.equilibrium.leading()),
                    remark(a).unwrap_or_default().into(),
                ]
            }));
            text += &indented(&table(&rows, head.len()));
        }
        if shown.len() < equilibria.len() {
            text += &paragraph(
                "These are the most nearly stable, feasible ones first. --all gives every one in full.",
            );
        } else if equilibria.len() > MOST_IN_FULL && !self.in_full {
            text += &paragraph("--all gives every one in full.");
        }
        text
    }

    fn details(&self, index: usize, analysis: &Analysis) -> String {
        let equilibrium = &analysis.equilibrium;
        let remark = remark(analysis).map(|remark| format!(" ({remark})")).unwrap_or_default();
        let label = self.label(equilibrium.survivors);
        let mut text = format!("E{}, {label}: {}{remark}\n", index + 1, kind(analysis));
        let is_small = equilibrium.state.len() <= MOST_COLUMNS || equilibrium.survivors.is_empty();
        let shown = if is_small { self.everyone() } else { equilibrium.survivors };
        text += &self.values("  state          ", &equilibrium.state, shown);
        let values =
            equilibrium.eigenvalues.iter().filter(|value| value.im >= 0.0 || value.is_nan());
        let head = self.word("  eigenvalues    ", "  multipliers    ");
        text += &list(head, values.map(|&value| eigenvalue(value)), ", ");
        text.extend(analysis.criteria.as_ref().map(|criteria| self.criteria(criteria)));
        text.extend(analysis.modes.as_ref().map(|modes| self.modes(modes)));
        text
    }

    fn criteria(&self, criteria: &Criteria) -> String {
        let conditions = criteria.conditions.iter().map(|condition| {
            let verdict = if condition.holds() { "> 0" } else { "(fails)" };
            format!("{} = {} {verdict}", condition.expression, number(condition.value))
        });
        let lost = criteria.conditions.is_empty().then(|| "lost to rounding".into());
        let head = self.word("  Routh-Hurwitz  ", "  Jury           ");
        list("  polynomial     ", polynomial(&criteria.polynomial), " ")
            + &list(head, conditions.chain(lost), ", ")
    }

    fn modes(&self, modes: &[Mode]) -> String {
        if modes.is_empty() {
            return paragraph("The sample starts on this equilibrium, so it excites no mode.");
        }
        let mut text = paragraph(
            "Linearised from the start, each variable's distance u(t) from this state is the sum of \
             these modes, each times the number in its column.",
        );
        let terms: Vec<_> =
            modes.iter().flat_map(|mode| mode_terms(mode, self.dynamics())).collect();
        for (block, names) in self.inspection.names().chunks(MOST_COLUMNS).enumerate() {
            let mut rows = vec![["mode"].iter().chain(names).map(|x| x.to_string()).collect()];
            for (function, amplitudes) in &terms {
                let amplitudes = &amplitudes[block * MOST_COLUMNS..][..names.len()];
                if amplitudes.iter().any(|&amplitude| amplitude != 0.0) {
                    let cells = amplitudes.iter().map(|&amplitude| number(amplitude));
                    rows.push([function.clone()].into_iter().chain(cells).collect());
                }
            }
            text += &indented(&indented(&table(&rows, 1)));
        }
        text
    }

    fn global_stability(&self) -> Option<String> {
        let Inspection { row, certificate, equilibria, .. } = self.inspection;
        if let Some(certificate) = certificate {
            let claim = format!(
                "Every positive start ends at {}, because V = Σ d (x - x* - x* ln(x/x*)) falls along \
                 every trajectory. An absent species has the term d x.",
                self.label(certificate.survivors)
            );
            let weights = self.values("  weights d: ", &certificate.weights, self.everyone());
            let unneeded = certificate.weights.contains(&0.0).then(|| {
                paragraph("A species of weight 0 dies out once the others have converged.")
            });
            let unneeded = unneeded.unwrap_or_default();
            return Some(format!(
                "Global stability: proven\n{}{weights}{unneeded}",
                paragraph(&claim)
            ));
        }
        let verdict = row.global_stability[0]?;
        let why = match (verdict, equilibria.iter().filter(|a| a.attracts()).count()) {
            (GlobalStability::Proven, _) => "A Lyapunov function exists, by a narrow margin.",
            (GlobalStability::Unknown, _) => {
                "Neither a Lyapunov function nor a counterexample was found."
            }
            (_, 2..) => "Several equilibria are stable, so the start decides between them.",
            (_, 0) if self.inspection.listing != Coverage::Partial => {
                "No feasible equilibrium is stable."
            }
            _ => "No one equilibrium attracts every positive start.",
        };
        Some(format!("Global stability: {}\n{}", verdict.label(), paragraph(why)))
    }

    fn crossings(&self) -> String {
        let (crossings, names) = (&self.inspection.trace.crossings, self.inspection.names());
        let until = self.inspection.crossings_until().map(|t| format!(" up to t = {}", number(t)));
        let count =
            if crossings.is_empty() { "none".into() } else { grouped(crossings.len() as u64) };
        let mut shown = match self.in_full {
            true => (0..crossings.len()).collect(),
            false => crate::plot::notable_crossings(&self.inspection.trace),
        };
        shown.truncate(self.limit());
        let lines = shown.iter().map(|&place| &crossings[place]).map(|crossing| {
            let event =
                format!("{} overtakes {}", names[crossing.now_ahead], names[crossing.was_ahead]);
            vec![format!("t* = {}", number(crossing.t)), event]
        });
        let lines = indented(&table(&lines.collect::<Vec<_>>(), 2));
        let mut text = format!("Crossings{}: {count}\n{lines}", until.unwrap_or_default());
        if crossings.len() > shown.len() {
            let rest = counted((crossings.len() - shown.len()) as u64, "later crossing");
            text += &paragraph(&format!("--all adds {rest}."));
        }
        text
    }
}

fn kind(analysis: &Analysis) -> String {
    format!("{} {}", analysis.equilibrium.stability.label(), analysis.kind.label())
}

fn remark(analysis: &Analysis) -> Option<&'static str> {
    let infeasible = (!analysis.equilibrium.feasible).then_some("infeasible");
    infeasible.or(analysis.reached.then_some("reached"))
}
