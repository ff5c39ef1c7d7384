"""The words of the report in each language, and its numbers and dates as that language writes them."""
