"""Keeping a run to the wall clock."""
