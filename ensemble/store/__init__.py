"""The run folder. No other package knows its layout; docs/file-format.md describes it."""
