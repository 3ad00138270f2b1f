//! From a sample's index to its inputs.

mod inputs;

pub(crate) use inputs::{Column, Inputs};
