"""From what each tool writes to a recording of points."""
