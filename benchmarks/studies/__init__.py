"""The simulation studies behind docs/studies.md. Each module has `REPLICATES` and `run`."""
