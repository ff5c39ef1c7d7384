"""A study's census: its settings' checks, its households as the models take them, and what is in doubt about it."""
