//! Makes a VCDIFF, bsdiff or ordinary patch apply in place.

fn main() -> std::process::ExitCode {
    ipdelta_cli::main(ipdelta_cli::ipconvert::run)
}
