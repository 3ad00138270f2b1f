//! Joins the reports of the equilibria that take part in one bifurcation.

use super::compare::Sizes;
use super::line::{GRID_OFFSET, clearance};
use super::{Bifurcation, BifurcationKind};
use crate::species::SpeciesSet;

/// Two branches that merge approach each other like the square root of the distance. Where they are
/// examined, their states differ by less than this share of their size.
pub(super) const MERGING_STATES: f64 = 0.05;

/// One entry for each event that several equilibria report, in order of the parameter.
pub(super) fn merged(
    mut found: Vec<Bifurcation>,
    signed: SpeciesSet,
    sizes: &Sizes,
) -> Vec<Bifurcation> {
    // The branch that carries on comes first, so that those which end on it find it. Of two that
    // cross, the one with fewer survivors names the point.
    found.sort_by_key(|p| (p.kind != BifurcationKind::Pitchfork, p.kind, p.survivors.len()));
    let mut merged: Vec<Bifurcation> = Vec::new();
    for point in found {
        let coincides = |known: &&mut Bifurcation| {
            let near = || sizes.distance(&known.state, &point.state) <= MERGING_STATES;
            let same_face = known.survivors | signed == point.survivors | signed;
            let gap = (known.at - point.at).abs();
            let same_place = gap <= GRID_OFFSET * point.interval;
            let ends_on_it = || gap <= clearance(point.at, point.interval) && near();
            match (known.kind, point.kind) {
                (BifurcationKind::Infinity, BifurcationKind::Infinity) => {
                    same_place && known.survivors == point.survivors
                }
                (
                    BifurcationKind::Transcritical | BifurcationKind::Pitchfork,
                    BifurcationKind::Fold,
                ) => ends_on_it(),
                (BifurcationKind::Pitchfork, BifurcationKind::Transcritical) => {
                    same_face && ends_on_it()
                }
                (known, new) => known == new && same_place && same_face && near(),
            }
        };
        match merged.iter_mut().find(coincides) {
            Some(known) => known.stable |= point.stable,
            None => merged.push(point),
        }
    }
    merged.sort_by(|a, b| a.at.total_cmp(&b.at));
    merged
}
