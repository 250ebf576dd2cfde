# A coated disc about the middle of the box.
kind: island
radius: 45
