"""The description of a fleet and its support, apart from any simulation of it."""
