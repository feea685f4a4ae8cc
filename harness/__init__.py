"""What the tests and the benchmarks share: real processes, generated areas, and judges of plans."""
