//! The `ecosweep` command.

/// A sample makes many small allocations, which this serves in half the time of the system's own.
/// The library leaves the choice to its user, except that the Python module makes the same one.
#[cfg(not(feature = "python"))]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    ecosweep::cli::main()
}
