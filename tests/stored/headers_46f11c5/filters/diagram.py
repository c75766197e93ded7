"""A vector input, a matrix gain, tables, a delay and a continuous filter."""

import numpy as np

from erocket import blocks, diagram, group


@diagram(time=0.1, dt=0.005, solver="rk4")
def filters(bd):
    rates = bd.CONSTANT(np.array([0.1, 0.2]), name="rates")
    stick = bd.RAMP(T=0, name="stick")
    with group(bd, "computer", rate=50):
        mixer = bd.GAIN(np.array([[1.0, 2.0], [-0.5, 0.25]]), premul=True, name="mixer")
        total = blocks.Integrator([0.1, -0.1], min=-0.5, max=0.5, bd=bd, name="total")
        curve = blocks.Lookup([-1, 0, 0.5, 1], [-2, 0, 0.3, 2], bd=bd, name="curve")
        late = blocks.TransportDelay(0.06, bd=bd, name="late")
        lag = bd.LTI_SISO([1, 2], [1, 3, 9], name="lag")
        before = blocks.UnitDelay(bd=bd, name="before")
    rates >> mixer >> total
    stick >> curve >> late >> lag >> before
    blocks.Log(total=total, late=late, before=before)
