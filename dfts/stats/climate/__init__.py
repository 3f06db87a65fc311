"""The statistics that climatologists publish: normals, trends, and the mean of a region."""
