"""Tests of clusters that were found in the same values, by cross-fitting over genes."""
