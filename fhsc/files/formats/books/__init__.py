"""One reader for each format of workbook, and the form of a sheet that they share."""
