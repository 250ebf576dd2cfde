# A channel along x, through the middle of the box.
kind: channel
width: 26     # free rows of voxels
