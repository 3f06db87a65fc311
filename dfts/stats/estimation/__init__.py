"""A station's values estimated from its neighbours, and the filling of its gaps."""
