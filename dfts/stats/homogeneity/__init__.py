"""Homogeneity: several breaks in a record, breaks in its covariance, and its neighbours' view."""
