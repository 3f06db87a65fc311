"""The studies behind the validation pages.

The modules that `reproduce_tables.py` names are simulation studies, and each lists its EXPERIMENTS.
`real_noise`, `real_clusters` and `homogenisation_scores` measure dfts on real records.
"""
