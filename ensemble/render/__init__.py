"""Pictures of a replica: request → frames (stored or replayed) → PNG, GIF and VTK files."""
