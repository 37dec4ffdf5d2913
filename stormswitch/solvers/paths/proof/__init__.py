"""Bounds on what the positions of one part can cost, and the search for better ones."""
