"""How the comparisons treat missing curves. Row t of every series is the same time."""
