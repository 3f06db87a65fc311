"""Array functions that cut records into curves, and turn curves into coordinates in a basis."""
