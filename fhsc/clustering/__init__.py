"""Similarity graph, spectral step and choice of the number of clusters."""
