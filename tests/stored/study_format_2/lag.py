from erocket import blocks, diagram


@diagram(time=4, dt=0.01, metrics={"last": lambda run: run["h"][-1]})
def lag(bd, k=1.0):
    goal, plant = bd.CONSTANT(1.0), bd.LTI_SISO(k, [1, k])
    bd.connect(goal, plant)
    blocks.Log(h=plant, h_d=goal)
