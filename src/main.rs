//! The `fluidsim` command.

fn main() -> std::process::ExitCode {
    fluidsim::cli::main(std::env::args_os()).into()
}
