"""Checking what the user gives: the range of each key, and files of numbers."""
