"""Finds the decisions of `[optimize]` by formula, and checks them by simulation."""
