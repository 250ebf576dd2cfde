"""Ways to do the same steps: `reference` plainly, `lone` fast for one cell in the open, `box` for any others.

`interface` says what each must do, `framing` keeps the cells in their windows, and `metropolis` is what
the two fast ones share.
"""
