"""The cases of benchmark.py. Each is a function that takes a `Bench` and yields rows."""
