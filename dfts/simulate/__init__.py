"""The papers' models, and synthetic archives that come with their truth."""
