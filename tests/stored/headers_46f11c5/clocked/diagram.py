"""A whole diagram in single precision, with a bdsim clock and no inputs."""

from erocket import blocks, diagram


@diagram(time=0.1, dt=0.01, solver="rk4")
def computer(bd):
    clock = bd.clock(0.05)
    goal = bd.STEP(T=0.105, on=2.0, name="goal")
    error, gain = bd.SUM("+-", name="error"), bd.GAIN(3.0, name="gain")
    limit, hold = bd.CLIP(-4.0, 4.0, name="limit"), bd.ZOH(clock, name="hold")
    plant = bd.INTEGRATOR(name="plant")
    bd.connect(goal, error[0])
    bd.connect(plant, error[1])
    error >> gain >> limit >> hold >> plant
    blocks.Log(y=plant, command=hold)
