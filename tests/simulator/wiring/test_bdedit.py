import json

import numpy as np
import pytest

import erocket


def write_model(path, gain=10, plant="LTI_SISO"):
    """A unit-feedback loop around 0.5/(2s + 1), in the layout that bdedit saves."""
    blocks = [
        ("STEP", 0, 1, [["T", 1.0], ["off", 0.0], ["on", 1.0]]),
        ("SUM", 2, 1, [["signs", "+-"], ["mode", None]]),
        ("GAIN", 1, 1, [["K", gain], ["premul", False]]),
        (plant, 1, 1, [["N", 0.5], ["D", "[2, 1]"], ["x0", None]]),
        ("SCOPE", 2, 0, [["nin", 2], ["scale", "auto"], ["labels", ["output", "demand"]]]),
    ]
    wires = [(5, 10), (15, 20), (25, 30), (35, 11), (35, 40), (5, 41)]
    model = {
        "blocks": [
            {
                "id": 100 + number,
                "block_type": kind,
                "title": f"{kind.capitalize()} Block",
                "inputs": [{"id": 10 * number + port, "index": port} for port in range(nin)],
                "outputs": [{"id": 10 * number + 5, "index": 0}] * nout,
                "parameters": parameters,
            }
            for number, (kind, nin, nout, parameters) in enumerate(blocks)
        ],
        "wires": [{"start_socket": start, "end_socket": end} for start, end in wires],
    }
    path.write_text(json.dumps(model))


@pytest.mark.parametrize(
    ("gain", "words"), [(10, []), ("=20*pi/(2*np.pi)", []), (1, ["--set", "Gain Block:K=10"])]
)
def test_a_model_gives_its_closed_form(cli, here, gain, words):
    write_model(here / "model.bd", gain)
    assert cli("run", "model.bd", "--out", "a", *words).status == 0
    run = erocket.load("a")
    exact = 5 / 6 * (1 - np.exp(-3 * np.maximum(run["t"] - 1, 0)))
    assert run["output"] == pytest.approx(exact, abs=1e-10)
    assert run.engine == "compiled"
    assert (here / "a/Scope_Block.png").exists()


def test_no_code_in_a_model_is_run(cli, here):
    write_model(here / "model.bd", "=open('made', 'w')")
    outcome = cli("run", "model.bd")
    assert (outcome.status, "runs no code" in outcome.err) == (2, True)
    assert not (here / "made").exists()


def test_wrong_models_are_explained(cli, here):
    write_model(here / "model.bd", plant="LTI_SSO")
    assert "no block LTI_SSO. Did you mean" in cli("run", "model.bd").err
    (here / "model.bd").write_text("{")
    assert "not a whole bdedit file" in cli("run", "model.bd").err
