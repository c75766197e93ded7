"""Exported FMUs, as FMPy finds them."""

import subprocess
from pathlib import Path

import control
import fmpy
import numpy as np
import pytest
from fmpy.build import build_platform_binary
from fmpy.fmi2 import FMU2Slave
from fmpy.validation import validate_fmu
from helpers import SHIPPED, write_diagram

import erocket
from erocket import blocks
from erocket.exporting.export import export_with
from erocket.runs.options import Options

pytestmark = pytest.mark.filterwarnings("ignore::erocket.errors.FlightWarning")
LAG = """
from erocket import group
with group(bd, "computer", rate=10):
    total = bd.INTEGRATOR(name="total")
    gain = bd.GAIN(2.0, name="gain")
bd.CONSTANT(1.0, name="<u> & \\x01") >> gain >> total
Log(total=total, gain=gain)
"""


@pytest.mark.parametrize("name", SHIPPED)
@pytest.mark.needs("cc")
def test_fmpy_flies_each_shipped_diagram(here, name):
    run = erocket.run(name, noise=False, log_every=10)
    erocket.export(name, "model.fmu", time=0.1)
    assert validate_fmu("model.fmu") == []
    flown = fmpy.simulate_fmu("model.fmu", stop_time=run.time, output_interval=100 * run.dt)
    assert flown.dtype.names == ("time", *list(run)[1:])
    for signal in list(run)[1:]:
        np.testing.assert_allclose(flown[signal], run[signal][::10], 1e-9, 1e-9, err_msg=signal)


@pytest.mark.needs("cc")
def test_instances_steps_reset_and_saved_states(here):
    erocket.export(write_diagram(LAG), "lag.fmu", group="computer")
    assert validate_fmu("lag.fmu") == []
    about, folder = fmpy.read_model_description("lag.fmu"), fmpy.extract("lag.fmu", "lag")
    at = {variable.name: [variable.valueReference] for variable in about.modelVariables}
    first, second = (
        FMU2Slave(
            guid=about.guid, unzipDirectory=str(Path(folder).absolute()), modelIdentifier="computer"
        )
        for _ in range(2)
    )

    def begin(instance, u):
        instance.setupExperiment(startTime=0)
        instance.enterInitializationMode()
        instance.setReal(at["<u> &  "], [u])
        instance.exitInitializationMode()

    for instance, u in ((first, 3), (second, 5)):
        instance.instantiate()
        begin(instance, u)
    second.setReal(at["gain:K"], [1])
    assert first.getReal(at["gain"]) + second.getReal(at["gain"]) == [6, 5]
    first.doStep(0, 0.5)
    saved = first.getFMUState()
    first.doStep(0.5, 0.1)
    second.doStep(0, 0.3)
    assert first.getReal(at["total"]) + second.getReal(at["total"]) == pytest.approx([3.6, 1.5])
    first.setFMUState(saved)
    first.setReal(at["<u> &  "], [0])
    assert first.getReal(at["total"] + at["gain"]) == pytest.approx([3, 0])
    with pytest.raises(Exception, match="fmi2DoStep"):
        first.doStep(0.6, 0.1)
    second.reset()
    begin(second, 1)
    assert second.getReal(at["total"] + at["gain:K"]) == [0, 2]


@pytest.mark.needs("cc", "make")
def test_without_a_compiler_it_has_sources_that_build(here, monkeypatch):
    monkeypatch.setenv("CC", "none")
    erocket.export("altitude", "model.fmu", time=0.1)
    about = fmpy.read_model_description("model.fmu")
    assert (validate_fmu("model.fmu"), fmpy.supported_platforms("model.fmu")) == ([], ["c-code"])
    assert {variable.name: variable.unit for variable in about.modelVariables}["thrust"] == "N"
    sources = sorted(Path(fmpy.extract("model.fmu", "model"), "sources").glob("*.c"))
    strict = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"]
    subprocess.run(["cc", *strict, *sources, "-lm", "-o", "model.so"], check=True)
    monkeypatch.delenv("CC")
    build_platform_binary(here / "model")
    flown = fmpy.simulate_fmu(str(here / "model"), stop_time=1, output_interval=0.5)
    assert flown["y"][-1] == pytest.approx(erocket.run("altitude", time=1, noise=False)["y"][-1])


@pytest.mark.parametrize(("numerator", "is_noted"), [([1], False), ([1, 2], True)])
def test_a_loop_around_an_fmu_gets_a_note_only_if_the_fmu_has_feedthrough(
    here, monkeypatch, numerator, is_noted
):
    @erocket.diagram(time=0.1)
    def loop(bd):
        with erocket.group(bd, "plant"):
            plant = blocks.LinearSystem(control.tf(numerator, [1, 1]), bd=bd, name="lag")
        bd.connect(bd.STEP(T=0) - 0.5 * plant, plant)
        blocks.Log(y=plant)

    monkeypatch.setenv("CC", "none")
    notes = export_with(loop, Options(), "plant", False, here / "plant.fmu").notes
    assert any("of the same instant" in note for note in notes) == is_noted
