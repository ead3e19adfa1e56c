"""Internal: surveys an experiment, plans its analysis once, and runs the plan's steps."""
