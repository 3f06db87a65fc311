"""The Matplotlib figures."""
