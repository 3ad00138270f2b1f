//! The live map: a page on loopback that computes and draws a sweep while the user moves it.
//!
//! The page holds all the state, and each request says in full which `viewport` it means. The
//! `explorer` turns that into a spec, which the engine runs into a `computed` map and `plot` draws.
//! `sharpen` does so on ever finer grids. `server` speaks HTTP, behind the checks of `guard`.

mod computed;
mod controls;
mod explorer;
mod guard;
mod routes;
mod server;
mod sharpen;
mod viewport;

pub(crate) use explorer::Explorer;
pub(crate) use server::Server;
