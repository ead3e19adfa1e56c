"""Reruns an analysis on its own data with the truth known, and judges it."""
