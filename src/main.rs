fn main() -> std::process::ExitCode {
    dart_dap::main()
}
