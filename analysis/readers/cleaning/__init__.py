"""From a recording of points to tracks, by one path for all formats."""
