"""The results of a study, and their folder on disk."""
