"""Life distributions from a file of failure records."""
