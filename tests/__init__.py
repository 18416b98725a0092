"""The tests. `transcriptions` and `nodes` also serve the benchmarks."""
