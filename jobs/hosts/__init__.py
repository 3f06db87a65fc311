"""A cluster of separate hosts on one Linux machine, and the faults that it is put through."""
