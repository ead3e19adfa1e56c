"""Error rates and power on real counts in which the truth was planted."""
