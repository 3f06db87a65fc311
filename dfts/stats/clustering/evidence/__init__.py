"""What the number of clusters rests on: a test of any difference, and held-out years."""
