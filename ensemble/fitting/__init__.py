"""Fitting the model cell to measured tracks, from simulations that were done once.

Many modules: they are the stages of one procedure, and each imports only from those before it. `bank` and
`emulator` know the simulations, and `measured` the user's tracks. `posterior` joins the two. `microscope` and
`verdict` check the result, and `fitted` holds it. `wording`, `comparisons`, `fit_page` and
`experiment_file` show it, for `outcome`. `procedure` runs all this, and `recovery` validates it.
"""
