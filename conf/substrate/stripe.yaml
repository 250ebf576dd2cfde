# A coated band along x.
kind: stripe
width: 26
