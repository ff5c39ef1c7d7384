"""What the report says, section by section. outline.py has their order."""
