"""What the analysis works on: tracks, conditions and units, and tracks with a known answer."""
