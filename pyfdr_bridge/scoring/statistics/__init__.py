"""Internal: a file for each row of the table of tests, or for a few close relatives."""
