# The paper's rule: only the direction of the gradient matters.
enabled: true
mu: 1.0e+6                    # μ; 0 is the control
gate: published               # or paper
conversion_scale: 0.5         # ρ
memory: 100
dissociation_constant: null
receptors: null
delay: 0
