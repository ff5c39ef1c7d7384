"""Tables, study file and boundaries, read into one validated area table."""
