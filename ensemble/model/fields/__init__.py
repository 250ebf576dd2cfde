"""Chemical fields: `formulas` has the built-in ones, `user` the user's own, `signal` what a cell senses.

`diffusing` has the settings of one that the cells change, `mesh` its grid and `plane` its solver.
"""

from ensemble.model.fields.formulas import NEVER, Array, Exponential, Field, Linear, PointSource, Turning

__all__ = ["NEVER", "Array", "Exponential", "Field", "Linear", "PointSource", "Turning"]
