"""Internal: a file for each row of the table of storages."""
