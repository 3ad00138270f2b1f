//! Tests of the product as users meet it. They share one binary, so that Arrow links once.

mod bifurcations;
mod commands;
mod explore;
mod figures;
mod plots;

mod input;

mod criticality;
mod cycles;
mod damage;
mod refine;
mod resume;

mod submit;

mod picture;
mod support;

mod cases;

mod reference;

mod advice;
mod answers;
mod attractors;
mod consistency;
mod equilibria;
mod events;
mod fates;
mod forcing;
mod hard_cases;
mod inspect;
mod lanes;
mod language;
mod multipliers;
mod numerics;
mod oscillations;
mod papers;
mod rarity;
mod rational;
mod recipes;
mod reported;
mod textbook;

mod integrator;
