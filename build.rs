//! Bundles every spec under `sweeps/` for `ecosweep example`.

use std::path::PathBuf;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=sweeps");
    let mut names = Vec::new();
    for entry in fs::read_dir("sweeps")? {
        let file = entry?.file_name().to_string_lossy().into_owned();
        names.extend(file.strip_suffix(".toml").map(String::from));
    }
    names.sort();
    let entry = |name: &String| {
        let file = format!("/sweeps/{name}.toml");
        format!("({name:?}, include_str!(concat!(env!(\"CARGO_MANIFEST_DIR\"), {file:?}))),\n")
    };
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets it"));
    fs::write(out.join("sweeps.rs"), format!("&[{}]", names.iter().map(entry).collect::<String>()))
}
