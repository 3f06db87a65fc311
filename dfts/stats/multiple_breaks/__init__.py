"""Several breaks in a record, breaks in its covariance, and a reference from its neighbours."""
