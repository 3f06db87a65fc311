"""Stores → one file with real dates: the inverse of ingest, a block of stations to a task."""
