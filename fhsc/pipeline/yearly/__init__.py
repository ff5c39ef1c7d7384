"""Yearly production: the periods that were published before keep their figures."""
