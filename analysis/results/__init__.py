"""The results of an analysis, and their JSON and CSV."""
