"""The results in words and pictures: the figures, the page and the terminal."""
