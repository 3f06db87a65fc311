"""Clustering stations: their distances, the tree, flat clusters, and how sure those are.

Every distance is held squared, and is called R² (`r2`) whichever kind it is.
"""
