"""The benchmarks of docs/performance.md. Every figure comes from `trunkline run`, with storing, records and metrics on.

A machine's speed drifts, so things that are compared take turns within one run, and each gives its median.
"""
