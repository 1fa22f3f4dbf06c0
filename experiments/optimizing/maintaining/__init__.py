"""Decisions of maintenance: when to act on condition, which jobs to group, and whom to buy from."""
