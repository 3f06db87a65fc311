"""Station files in, observations out. Each file is recognised by its content."""

from dfts.readers.options import ReadOptions

__all__ = ["ReadOptions"]
