"""The report on paper: the widths of its tables, and the PDF file."""
