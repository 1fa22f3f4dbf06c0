"""Further questions about a scenario, each a section of the experiment file."""
