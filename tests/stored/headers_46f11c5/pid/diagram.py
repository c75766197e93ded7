"""A digital PID with limits, and a continuous one that weights its reference."""

from erocket import blocks, diagram, group


@diagram(time=0.1, dt=0.005, solver="rk4")
def pid(bd):
    goal, angle = bd.STEP(T=0.02, name="goal"), bd.RAMP(T=0, name="angle")
    with group(bd, "computer", rate=100):
        outer = blocks.PID(2, 1, 0.1, N=50, min=-3, max=3, rate=100, bd=bd, name="outer")
        inner = blocks.PID(1.5, 0.5, b=0.7, bd=bd, name="inner")
    bd.connect(goal, outer)
    bd.connect(outer, inner.reference)
    bd.connect(angle, inner.measured)
    blocks.Log(outer=outer, inner=inner)
