"""Fitting a population of model cells to measured tracks, from simulations that were done once.

Many modules: they are the stages of one procedure, and their imports form no circle.

- The simulations: `gait`, `bank`, `curves`, `regression` and `emulator`.
- The user's tracks: `controls`, `statistics` and `measured`.
- The inference: `prior`, `mixture`, `likelihood` and `posterior`.
- The check: `microscope` and `verdict`. `fitted` holds all that was found.
- What the user sees: `wording`, `cautions`, `comparisons`, `fit_page`, `experiment_file` and `outcome`.

`procedure` runs all this, and `recovery` validates it.
"""
