//! The `plantc` program.

fn main() -> std::process::ExitCode {
    plantc::run_command_line()
}
