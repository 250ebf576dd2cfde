# Cells can stick everywhere.
kind: full
