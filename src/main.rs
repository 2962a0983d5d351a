fn main() -> std::process::ExitCode {
    qed_lint::run(std::env::args_os()).into()
}
