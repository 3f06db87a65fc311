"""The readers, which turn station files into series of observations.

`recognise` tells each file's format from its content, and calls the reader that fits. `model`
defines what every reader returns.
"""
