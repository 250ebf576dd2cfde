"""What changes the state between sweeps.

Each is an `Updater`, which works on the `Dish` that `dish` describes. `ensemble.model.replica` lists them in
the order in which they act.
"""
