"""The public functions that join several layers. `fhsc/__init__.py` lists the whole public API."""
