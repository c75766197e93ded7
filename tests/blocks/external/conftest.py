import tempfile

import pytest


@pytest.fixture(autouse=True)
def leaves_no_folder(tmp_path, monkeypatch):
    """Each test works in its own folder, and must leave no temporary one behind."""
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    monkeypatch.chdir(tmp_path)
    yield
    assert not list(scratch.glob("erocket-*"))
