"""The results in words and pictures: the figures, the page and the terminal.

Many modules: one for each kind of sentence, and one for each place where results are shown.
"""
