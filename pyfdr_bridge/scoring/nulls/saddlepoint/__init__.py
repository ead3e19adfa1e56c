"""Internal: the permutation p-value of a group's sum, without drawing permutations."""
