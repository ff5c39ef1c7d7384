"""A study, step by step. Start with run.py."""
