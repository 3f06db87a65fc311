"""Distances between spectra, the tree, flat clusters, and how sure they are."""
