"""Replicates of the pipeline on data whose true values are known."""
