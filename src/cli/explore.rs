//! `ecosweep explore`.

use std::process::{Command, Stdio};

use super::{SpecArgs, notice, print, tell};
use crate::explore::{Explorer, Server};
use crate::failure::Failure;
use crate::spec::Spec;
use crate::store::{Manifest, SPEC_FILE};
use crate::sweep::Sweep;

#[derive(clap::Args)]
#[command(mut_arg("spec", |spec| {
    spec.value_name("SPEC_OR_DIR").help("The sweep's TOML file, or a folder that `ecosweep run` wrote")
}))]
pub(super) struct ExploreArgs {
    #[command(flatten)]
    spec: SpecArgs,
    /// The port to listen on, at 127.0.0.1 [default: any free one]
    #[arg(long, value_name = "N")]
    port: Option<u16>,
    /// Only print the address, and open no browser
    #[arg(long)]
    no_open: bool,
}

pub(super) fn execute(args: &ExploreArgs) -> Result<(), Failure> {
    let explorer = Explorer::new(load(&args.spec)?, args.spec.backend.into())?;
    let server = Server::bind(explorer, args.port.unwrap_or(0))?;
    print(&format!("{}\n", server.url()))?;
    tell("Open this address in a browser. Ctrl-C ends the server.");
    if std::env::var_os("SSH_CONNECTION").is_some() {
        let port = server.port();
        notice(format!(
            "on your own machine, first run `ssh -L {port}:127.0.0.1:{port} THIS_HOST`"
        ));
    } else if !args.no_open {
        open_browser(&server.url());
    }
    match server.serve()? {}
}

fn load(args: &SpecArgs) -> Result<Sweep, Failure> {
    if !args.spec.is_dir() {
        return args.load();
    }
    Manifest::of(&args.spec)?;
    let overrides: Vec<&str> = args.set.iter().map(String::as_str).collect();
    let spec = Spec::load_saved_with(&args.spec.join(SPEC_FILE), &overrides)?;
    Sweep::on(spec, args.backend.into()).map_err(Failure::Usage)
}

fn open_browser(url: &str) {
    let opener = match std::env::consts::OS {
        "macos" => "open",
        "windows" => "explorer",
        _ => "xdg-open",
    };
    let mut command = Command::new(opener);
    command.arg(url).stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());
    if let Err(error) = command.spawn() {
        notice(format!("no browser was opened, because `{opener}` could not start: {error}"));
    }
}
