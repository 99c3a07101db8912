"""Benchmarks on what real design problems bring: constraints, noise, mixed spaces, trade-offs and crashes."""
