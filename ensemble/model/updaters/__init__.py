"""What changes the state between sweeps."""
