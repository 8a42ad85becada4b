"""Metrics, protocols, baselines and benchmarks. The `pirhdy-eval` command is public; the modules are private."""
