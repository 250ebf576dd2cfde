"""One module for each tool whose tracks can be read from text.

Many modules: there is one for each tool, beside `plain`, `wide`, `wordy` and `unnamed` for tables of no tool.
"""
