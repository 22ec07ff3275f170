//! The `fluxq` program.

fn main() -> std::process::ExitCode {
    fluxq::cli::fluxq(std::env::args_os()).into()
}
