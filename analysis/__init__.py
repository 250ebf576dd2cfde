"""Migration metrics, with intervals, from simulated or measured cell tracks."""
