from helpers import ROOT

from erocket.paper import evidence


def test_every_claim_holds_but_the_known_one_and_the_manual_has_the_table(paper):
    printed, folder = paper
    (known,) = [line for line in printed.splitlines() if "known difference" in line]
    assert "0.0024" in known
    assert [len(list(folder.glob(f"*.{kind}"))) for kind in ("png", "pdf")] == [7, 7]
    assert (folder / "claims.md").read_text("utf-8") in (ROOT / "docs/paper.md").read_text("utf-8")


def test_a_changed_mass_fails_in_flight_too(cli, rough_pictures, monkeypatch):
    monkeypatch.setattr(evidence, "SEEDS", 3)  # neither claim below is about noise
    outcome = cli("paper", "--out", "p", "--set", "rocket:mass=2.2")
    assert outcome.status == 1
    assert "Gain margin" in outcome.err
    assert "Final altitude error" in outcome.err
