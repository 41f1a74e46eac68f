"""Run each as `python -m benchmarks.NAME` from the project's root. docs/performance.md has the figures."""
