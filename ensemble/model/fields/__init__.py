"""Chemical fields: `formulas` has the built-in ones, `user` the user's own, `signal` what a cell senses."""

from ensemble.model.fields.formulas import NEVER, Array, Exponential, Field, Linear, PointSource, Turning

__all__ = ["NEVER", "Array", "Exponential", "Field", "Linear", "PointSource", "Turning"]
