"""Runs replications on many processes, and keeps them in a results folder."""
