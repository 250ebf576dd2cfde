# The cell responds to the field that it met some steps ago.
defaults:
  - paper
  - _self_

delay: 2000
