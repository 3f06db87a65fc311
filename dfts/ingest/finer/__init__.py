"""The finer values that a store keeps, so that files which share a day can be ingested apart.

A pooled point is *open* if the files that first had values for it had only some of its steps.
The store keeps the values behind its open points, and pools them again when more arrive.
"""
