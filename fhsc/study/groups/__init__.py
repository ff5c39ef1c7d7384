"""The cells of a study: each area's groups, and the categories of an answer."""
