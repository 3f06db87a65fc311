"""The stages of a job, their partitions, and the cluster that runs them."""
