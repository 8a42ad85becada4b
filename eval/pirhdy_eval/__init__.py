"""Metrics, protocols, baselines and benchmarks. Only the `pirhdy-eval` command is public."""
