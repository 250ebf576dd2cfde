# ∂Q/∂t = diffusivity ∇²Q − decay Q + [under a cell] (secretion − uptake Q / (Q + half_saturation)).
# The start adds its own keys, such as `concentration` (1000), `slope` or `file`.
kind: diffusing
start: uniform            # or linear, exponential, point_source, array, custom
diffusivity: 100          # voxels² a step
decay: 0                  # a step
uptake: 0                 # concentration a step
secretion: 0
half_saturation: 1000     # K
edges: periodic           # or held, held_x, held_y
edge_concentration: null  # null holds the edges at the start's values
grid_spacing: null        # the solver's; null is 4 voxels and 10 steps, or less where needed
time_step: null
