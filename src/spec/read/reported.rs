//! `output.quantities` and `totals`: what is reported beside the variables.

use crate::expr::parse::{LeftSide, Mistake, Span, fold_name};
use crate::expr::{Graph, Id, Node};
use crate::spec::field::{Field, Fields};
use crate::spec::name::{NameKind, OWN_TOTAL};
use crate::spec::names::{Lowered, Names};
use crate::spec::{Dynamics, Quantity, RunningTotal};

/// The plain names that the list `key` stands for, each with its place in the spec.
pub(super) fn listed(
    keys: &Fields,
    key: &str,
    names: &mut Names,
) -> Result<Vec<(String, Span)>, Mistake> {
    let mut found = Vec::new();
    for item in keys.read(key, Field::list)?.unwrap_or_default() {
        let side = names.families.whole(LeftSide::of_key(item.text()?, &item.span));
        found.extend(
            names.families.elements(&[&side])?.into_iter().map(|it| (it.name, item.span.clone())),
        );
    }
    let mut seen = std::collections::HashSet::new();
    found.retain(|(name, _)| seen.insert(fold_name(name)));
    Ok(found)
}

pub(super) fn quantities(
    listed: &[(String, Span)],
    names: &Names,
    lowered: &Lowered,
) -> Result<Vec<Quantity>, Mistake> {
    let quantity = |(text, span): &(String, Span)| match names.get(text) {
        Some(name) if name.kind == NameKind::Helper => {
            Ok(Quantity { name: name.text.clone(), value: lowered.named[&name.text] })
        }
        _ => Err(Mistake::at(span, format!("`{text}` is not a helper without arguments")).suggest(
            text,
            names.of(NameKind::Helper).map(|name| name.text.as_str()),
            "give the quantity a line of its own in the equations, such as `yield = q*E*N`",
        )),
    };
    listed.iter().map(quantity).collect()
}

pub(super) fn totals(
    names: &Names,
    lowered: &mut Lowered,
    dynamics: Dynamics,
) -> Result<Vec<RunningTotal>, Mistake> {
    let mut totals = Vec::new();
    for name in names.of(NameKind::Total) {
        let text = &name.text;
        let Some(rate) = rate(&mut lowered.graph, lowered.named[text], dynamics) else {
            let form = match dynamics {
                Dynamics::Flow => format!("d{text}/dt = ..."),
                Dynamics::Map => format!("{text}(t+1) = {text} + ..."),
            };
            return Err(Mistake::at(
                &name.span,
                format!("the total `{text}` changes with its own size"),
            )
            .help(format!("write `{form}` with no other use of it, or remove it from `totals`")));
        };
        let start = lowered
            .inputs
            .iter()
            .position(|input| input.name.strip_suffix("_initial") == Some(text));
        totals.push(RunningTotal {
            name: text.clone(),
            rate,
            start: start.expect("each total has a start"),
        });
    }
    Ok(totals)
}

/// What `equation` adds to its total in a unit of time, if that does not depend on the total.
fn rate(graph: &mut Graph, equation: Id, dynamics: Dynamics) -> Option<Id> {
    let slope = graph.partial(&[equation], Node::Variable(OWN_TOTAL))[0];
    let kept = if dynamics == Dynamics::Map { 1.0 } else { 0.0 };
    (graph.as_constant(slope) == Some(kept))
        .then(|| graph.with_zeros(&[equation], |i| i == OWN_TOTAL)[0])
}
