"""The inputs of published studies, and their tables recomputed beside the printed values."""
