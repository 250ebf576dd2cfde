"""A replica's state, and what is recorded of it."""
