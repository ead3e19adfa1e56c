"""Every speed and memory figure, beside its peer in the same run. See README.md."""
