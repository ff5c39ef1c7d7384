"""The Excel workbooks: estimates.xlsx for a study, and indicators.xlsx for several indicators."""
