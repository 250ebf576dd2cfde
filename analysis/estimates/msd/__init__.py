"""The mean squared displacement: its curve, its equation, and what their fit says."""
