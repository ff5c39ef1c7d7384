"""Direct estimates, variance smoothing and transforms."""
