"""Estimators over a cell's log: the replay, what they may assume at its start, and their score."""
