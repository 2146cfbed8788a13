//! The `ipedit` command.

fn main() -> std::process::ExitCode {
    ipdelta_cli::main(ipdelta_cli::ipedit::run)
}
