"""From the sums of each track to metrics with intervals."""
