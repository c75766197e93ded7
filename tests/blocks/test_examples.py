"""Each block's docstring names its ports, and has an example that wires the block and flies."""

import re
import textwrap
from pathlib import Path

import numpy as np
import pytest
from open_inputs import VECTORS
from outside_code import fmu_file, handwritten_export

import erocket
from erocket import blocks
from erocket.bdsim_internals import port_names
from erocket.contracts import described

# The blocks whose examples need code to be built, and what makes that code.
BUILT = {
    "CCode": handwritten_export,
    "FMU": lambda folder: fmu_file(
        folder, causalities=("input", "output"), left_out=("on", "direct.term")
    ),
}
FLYING = [
    pytest.param(name, marks=[pytest.mark.needs("cc")] * (name in BUILT))
    for name in blocks.__all__
    if name != "Gap"
]


def example_of(kind):
    found = re.search(r"^Example:\n(.+)", kind.__doc__ or "", re.MULTILINE | re.DOTALL)
    assert found, f"{kind.__name__} has no example"
    return textwrap.dedent(found[1])


def open_inputs(bd):
    wired = {(wire.end.block, wire.end.port) for wire in bd.wirelist}
    return [(b, port) for b in bd.blocklist for port in range(b.nin) if (b, port) not in wired]


@pytest.mark.filterwarnings("ignore:The run (may end|ends) before")
@pytest.mark.parametrize("name", FLYING)
def test_the_example_wires_its_block_and_flies(name, tmp_path, monkeypatch):
    kind = getattr(blocks, name)
    monkeypatch.chdir(tmp_path)
    if name in BUILT:
        BUILT[name](tmp_path)
    Path("flight.csv").write_text("t,gamma [deg],servo\n0,0,0\n1,2,2\n")

    @erocket.diagram(time=0.02, dt=1e-3)
    def example(bd):
        exec(example_of(kind), {"bd": bd, "blocks": blocks, "np": np})
        (shown,) = [block for block in bd.blocklist if isinstance(block, kind)]
        if shown.nin or shown.nout:
            assert any(shown in (wire.start.block, wire.end.block) for wire in bd.wirelist)
        for block, port in open_inputs(bd):
            label = port_names(block)[0][port]
            assert block is not shown, f"the example leaves {label} open"
            is_vector = label in (described(block, "vector_inputs") or ())
            bd.connect(bd.CONSTANT(VECTORS[label] if is_vector else 0.0), block[port])
        blocks.Log(clock=bd.TIME())

    assert erocket.run(example, engine="python").status == "ok"


@pytest.mark.parametrize("name", blocks.__all__)
def test_the_docstring_names_every_port(name):
    kind = getattr(blocks, name)
    text = re.split(r"^(?:Parameters|Example):", kind.__doc__, flags=re.MULTILINE)[0]
    for heading, ports in (("Input", kind.inlabels), ("Output", kind.outlabels)):
        assert set(ports or ()) <= set(re.findall(r"\w+", text.partition(heading)[2]))
