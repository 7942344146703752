"""Stages of a filter's step, in which the papers' equations meet the additions."""
