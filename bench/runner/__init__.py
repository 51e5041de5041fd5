"""Runs the benchmarks. scripts/bench builds what they need and starts this package."""
