# An open box, periodic in x and y.
kind: none
