"""Checks of the inputs against each other, most of which end in a doubt."""
