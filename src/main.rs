//! The `ecosweep` command.

fn main() -> std::process::ExitCode {
    ecosweep::cli::main()
}
