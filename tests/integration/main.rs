//! Tests of the product as users meet it. They share one binary, so that Arrow links once.

mod commands;

mod input;

mod resume;

mod submit;

mod support;

mod cases;

mod reference;
