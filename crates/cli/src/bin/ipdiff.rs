//! Makes a patch that applies in place.

fn main() -> std::process::ExitCode {
    ipdelta_cli::main(ipdelta_cli::ipdiff::run)
}
