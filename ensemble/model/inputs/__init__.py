"""Checking what the user gives: the range of each key, files of numbers, and code.

`table_file`, `table_text`, `label_file` and `entries` read files, and `assumptions` tells what they assumed.

`code` has a user's function as the model holds it, and `loading` fetches it. `fingerprint` finds all that
it depends on, with the help of `definitions`, and `file_use` sees which files it reads.
"""
