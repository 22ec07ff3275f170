//! The `validate` program.

fn main() -> std::process::ExitCode {
    fluxq::cli::validate(std::env::args_os()).into()
}
