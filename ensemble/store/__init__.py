"""The run folder. No other package knows its layout; docs/file-format.md describes it.

Many modules: they share the one format, which no other folder may know.
"""
