"""The curve store and the results folder: their schema, and how they are read and written."""
