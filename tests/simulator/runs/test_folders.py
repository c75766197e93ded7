from erocket.files import file_stems
from erocket.runs.folders import OutputFolder


def test_an_old_file_that_the_user_has_edited_is_not_removed(here):
    folder = OutputFolder("out", "run")
    with folder.replacing() as stage:
        for name in ("edited.png", "stale.png"):
            (stage / name).write_text("ours")
    (here / "out/edited.png").write_text("annotated")
    with folder.replacing() as stage:
        (stage / "new.png").write_text("ours")
    assert {path.name for path in here.glob("out/*.png")} == {"edited.png", "new.png"}


def test_file_names_differ_on_a_disk_that_ignores_case():
    assert file_stems(["Pitch", "pitch", "a b", "a/b"]) == ["Pitch", "pitch_", "a_b", "a_b_"]


def test_file_names_avoid_what_windows_reserves():
    titles = ["CON", "nul.x", "com1 ", "LPT².", "console", 'a<>:"/\\|?*b', "σ", "ς"]
    assert file_stems(titles) == ["CON_", "nul_.x", "com1_", "LPT²_", "console", "a_b", "σ", "ς_"]
