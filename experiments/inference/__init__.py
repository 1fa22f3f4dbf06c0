"""From replications to intervals, and from intervals to verdicts."""
