# A Python function Q(x, y, step, **options) of NumPy arrays.
defaults:
  - custom_schema
  - _self_

function: null       # my_file.py:name or my.module:name
options: {}
update_every: null   # steps between evaluations; null if the field does not change
