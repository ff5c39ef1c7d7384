"""A study with groups or shares. Its cells are estimated, and every other figure is a sum of them."""
