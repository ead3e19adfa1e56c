"""The simulation studies behind README.md. Each module has `REPLICATES` and `run`."""
