"""A notebook, run in a real kernel. Its block, diagram and metric are defined in cells."""

import base64
import io
import re
import textwrap

import nbformat
import pytest
from nbclient import NotebookClient
from PIL import Image

pytestmark = pytest.mark.long

CELLS = {
    "imports": """
        import numpy as np
        from bdsim.block import ContinuousBlock

        import erocket
        from erocket import blocks
    """,
    "block": """
        class Cart(ContinuousBlock):
            inlabels, outlabels = ("force",), ("position",)
            units = {"position": "m"}

            def __init__(self, drag=2.0, **blockargs):
                super().__init__(nstates=2, **blockargs)
                self.drag = drag
                self.add_param("drag")

            def output(self, t, inputs, state):
                return [state[0]]

            def deriv(self, t, inputs, state):
                return np.array([state[1], inputs[0] - self.drag * state[1]])
    """,
    "metric": '''
        SCALE = 1.0

        def farthest(run):
            """The largest position [m]."""
            return SCALE * run["position"].max()
    ''',
    "diagram": """
        @erocket.diagram(time=10, dt=0.01, solver="rk4", metrics={"farthest": farthest})
        def loop(bd, *, k=4.0):
            goal, cart = bd.STEP(T=1), Cart(bd=bd, name="cart")
            force = k * (goal - cart.position)
            bd.connect(force, cart.force)
            blocks.TimeScope(
                [goal, cart.position], position_d=goal, force=force, units={"position_d": "m"}
            )
    """,
    "run": "run = erocket.run(loop)\nrun",
    "figure": "%matplotlib inline\nnext(iter(run.figures().values()))",
    "run.show": "run.show()",
    "value": "print(run.engine, run.metrics['farthest'])",
    "compare": """
        comparison = erocket.compare({f"<b>${k}$": erocket.run(loop, k=k) for k in (1, 4)})
        comparison
    """,
    "compare.show": "comparison.show()",
    "note": "erocket.compare(run, run, time=1);",
    "no metrics": "erocket.run(erocket.diagram(lambda bd: blocks.Log(r=bd.STEP())), time=0.01)",
    "analyze": "analysis = erocket.analyze(loop, cut='force', block='cart')\nanalysis",
    "sweep": "study = erocket.sweep(loop, vary={'k': [1, 4]}, out='study', jobs=2)\nstudy",
    "study's value": "print(study.runs['farthest'][-1])",
    "optimize": """
        best = erocket.optimize(
            loop, free={"k": (0.5, 8)}, minimize="rms_position", require=["farthest<1.1"],
            designs=24, jobs=1,
        )
        best
    """,
    "save": """
        for number, result in enumerate([run, comparison, analysis, study, best]):
            result.save_figure(f"{number}.pdf")
            result.save_table(f"{number}.tex")
    """,
    "mistake": """
        @erocket.diagram
        def broken(bd):
            blocks.Log(y=bd.STEP() >> bd.FUNCTION(lambda u: u + undefined))

        try:
            erocket.run(broken)
        except erocket.UsageError as error:
            print(error)
    """,
    "edit": "SCALE = 2.0",
    "edited": """
        again = erocket.sweep(loop, vary={"k": [1, 4]}, out="again", jobs=2)
        print(erocket.run(loop).metrics["farthest"], again.runs["farthest"][-1])
    """,
    "stale": """
        try:
            erocket.sweep(loop, vary={"k": [1, 4]}, out="study", jobs=1)
        except erocket.UsageError:
            print("refused")
    """,
}
# The peak of the step response of 4/(s² + 2s + 4), whose damping ratio is 0.5.
PEAK = 1.163033


def executed(folder):
    """The outputs of each cell, by the cell's name."""
    cells = [nbformat.v4.new_code_cell(textwrap.dedent(code).strip()) for code in CELLS.values()]
    notebook = nbformat.v4.new_notebook(cells=cells)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": folder}}).execute()
    return {name: cell.outputs for name, cell in zip(CELLS, notebook.cells, strict=True)}


def html_in(outputs):
    return "".join(output.get("data", {}).get("text/html", "") for output in outputs)


def printed(outputs, stream="stdout"):
    return "".join(output.text for output in outputs if output.get("name") == stream)


def pictures_in(outputs):
    inline = [output.get("data", {}).get("image/png") for output in outputs]
    return [*filter(None, inline), *re.findall(r'image/png;base64,([^"]+)', html_in(outputs))]


def test_a_notebook_flies_compares_analyses_and_tunes(here, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")  # The kernel chooses its own, as it does for a user.
    monkeypatch.setenv("IPYTHONDIR", str(here / "ipython"))
    cells = executed(here)

    engine, peak = printed(cells["value"]).split()
    assert (engine, float(peak)) == ("compiled", pytest.approx(PEAK, abs=1e-4))
    assert float(printed(cells["study's value"])) == pytest.approx(float(peak))
    assert list(map(float, printed(cells["edited"]).split())) == pytest.approx(
        [2 * float(peak)] * 2
    )
    assert printed(cells["stale"]) == "refused\n"
    assert printed(cells["mistake"]).startswith(f"Cell In[{[*CELLS].index('mistake') + 1}]:3: ")

    results = ["run", "compare", "analyze", "sweep", "optimize"]
    shown = [*results, "figure", "run.show", "compare.show"]
    for name, outputs in cells.items():
        pictures = pictures_in(outputs)
        assert bool(pictures) == (name in shown), name
        assert len(set(pictures)) == len(pictures), name
        for picture in pictures:
            assert Image.open(io.BytesIO(base64.b64decode(picture))).convert("L").entropy() > 0.1
        # So short a search may warn that it has not settled.
        assert name in ("note", "optimize") or not printed(outputs, "stderr"), name
    for name in results:
        kinds = [output.output_type for output in cells[name] if output.output_type != "stream"]
        assert kinds == ["execute_result"], name
    assert "&lt;b&gt;$4$" in html_in(cells["compare"])
    assert "change nothing" in printed(cells["note"], "stderr")
    assert "NAME_d" in html_in(cells["no metrics"])
    assert "&lt;StateSpace&gt;: cart" in html_in(cells["analyze"])
    assert all((here / f"{n}.{kind}").stat().st_size for n in range(5) for kind in ("pdf", "tex"))
