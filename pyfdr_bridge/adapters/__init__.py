"""Internal: reads matrices from AnnData, DataFrames and files, and writes annotations back."""
