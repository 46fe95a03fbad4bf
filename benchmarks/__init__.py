"""The project's benchmarks. Each module here prints one section of docs/benchmarks.md."""
