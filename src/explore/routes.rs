//! What each path gives. None of them is a file on disk.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::explorer::Explorer;
use super::viewport::{Appearance, Screen, Viewport};
use crate::failure::Failure;
use crate::plot::ImageFormat;

pub(super) const TEXT: &str = "text/plain; charset=utf-8";
const JSON: &str = "application/json";
const SCRIPT: &str = "text/javascript; charset=utf-8";

const PAGE: [(&str, &str, &str); 9] = [
    ("/", "text/html; charset=utf-8", include_str!("page/index.html")),
    ("/style.css", "text/css; charset=utf-8", include_str!("page/style.css")),
    ("/api.js", SCRIPT, include_str!("page/api.js")),
    ("/axes.js", SCRIPT, include_str!("page/axes.js")),
    ("/controls.js", SCRIPT, include_str!("page/controls.js")),
    ("/dom.js", SCRIPT, include_str!("page/dom.js")),
    ("/main.js", SCRIPT, include_str!("page/main.js")),
    ("/map.js", SCRIPT, include_str!("page/map.js")),
    ("/sample.js", SCRIPT, include_str!("page/sample.js")),
];

/// A media type and the bytes.
pub(super) type Reply = (&'static str, Vec<u8>);
pub(super) type Handler = fn(&Explorer, &[u8], &Arc<AtomicBool>) -> Result<Reply, Failure>;

pub(super) fn get(explorer: &Explorer, path: &str) -> Option<Reply> {
    if path == "/model" {
        return Some((JSON, explorer.model().to_string().into()));
    }
    PAGE.iter().find(|file| file.0 == path).map(|&(_, media, text)| (media, text.into()))
}

/// All but `/map`, whose answer is a stream.
pub(super) fn post(path: &str) -> Option<Handler> {
    Some(match path {
        "/row" => row,
        "/sample" => sample,
        "/save" => save,
        _ => return None,
    })
}

pub(super) fn parse<T: DeserializeOwned>(body: &[u8]) -> Result<T, Failure> {
    serde_json::from_slice(body)
        .map_err(|error| Failure::Usage(format!("cannot read the request: {error}")))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RowRequest {
    viewport: Viewport,
    points: u32,
    cell: [u32; 2],
}

fn row(explorer: &Explorer, body: &[u8], stop: &Arc<AtomicBool>) -> Result<Reply, Failure> {
    let RowRequest { viewport, points, cell } = parse(body)?;
    Ok((JSON, explorer.row((&viewport, points), cell, stop)?.to_string().into()))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SampleRequest {
    viewport: Viewport,
    points: u32,
    cell: [u32; 2],
    screen: Screen,
}

fn sample(explorer: &Explorer, body: &[u8], _: &Arc<AtomicBool>) -> Result<Reply, Failure> {
    let SampleRequest { viewport, points, cell, screen } = parse(body)?;
    Ok((JSON, explorer.inspection((&viewport, points), cell, screen)?.to_string().into()))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SaveRequest {
    viewport: Viewport,
    points: u32,
    appearance: Appearance,
    format: SavedFormat,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum SavedFormat {
    Toml,
    Png,
    Svg,
    Pdf,
}

fn save(explorer: &Explorer, body: &[u8], stop: &Arc<AtomicBool>) -> Result<Reply, Failure> {
    let SaveRequest { viewport, points, appearance, format } = parse(body)?;
    let grid = (&viewport, points);
    let (media, format) = match format {
        SavedFormat::Toml => {
            return Ok(("application/toml", explorer.spec_text(grid, &appearance)?.into()));
        }
        SavedFormat::Png => ("image/png", ImageFormat::Png),
        SavedFormat::Svg => ("image/svg+xml", ImageFormat::Svg),
        SavedFormat::Pdf => ("application/pdf", ImageFormat::Pdf),
    };
    Ok((media, explorer.figure(grid, (&appearance, format), stop)?.bytes))
}
