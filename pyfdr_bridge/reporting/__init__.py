"""The report: one HTML file that says what was done, and lets a reader explore the genes."""
