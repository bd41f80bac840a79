"""Benchmarks and the chaos run. `make bench`, `make bench-kafka` and `make chaos` start them."""
