fn main() -> std::process::ExitCode {
    codiag::main()
}
