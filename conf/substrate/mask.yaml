# Any pattern, from a picture or a table. Each pixel is one voxel wide, so the mask sizes the box.
kind: mask
file: null
invert: false   # a pixel's grey is the chance that it is coated; true makes black the coating
