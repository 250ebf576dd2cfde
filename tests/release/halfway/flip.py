import numpy as np

T_SWITCH = 1500


def ramp(x, slope):
    return np.clip(1000 + slope * x, 0, None)


def f(x, y, step, slope=1):
    return ramp(x if step < T_SWITCH else -x, slope)
