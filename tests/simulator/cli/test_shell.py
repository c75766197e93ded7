import pytest
import shellingham

from erocket.cli.shell import command_line

WORDS = ["gps:k=-1.5", r"C:\my files\a.py", "Q=[1,2]", "t=it's $5", r"p=a\%b%", 'q="x"']


@pytest.mark.parametrize(
    ("shell", "expected"),
    [
        ("bash", r"""'C:\my files\a.py' 'Q=[1,2]' 't=it'"'"'s $5' 'p=a\%b%' 'q="x"' """),
        ("cmd", r'"C:\my files\a.py" "Q=[1,2]" "t=it' + "'" + r's $5" "p=a\\"^%"b"^% "q=""x""" '),
        ("pwsh", r"""'C:\my files\a.py' 'Q=[1,2]' 't=it''s $5' 'p=a\%b%' 'q="x"' """),
        ("powershell", r"""'C:\my files\a.py' 'Q=[1,2]' 't=it''s $5' 'p=a\%b%' 'q=\"x\"' """),
    ],
)
def test_words_are_quoted_for_the_shell(monkeypatch, shell, expected):
    monkeypatch.setattr(shellingham, "detect_shell", lambda: (shell, shell))
    assert command_line(WORDS) == f"gps:k=-1.5 {expected.strip()}"


def test_printed_commands_suit_the_shell(cli, no_workers, rough_pictures, monkeypatch):
    monkeypatch.setattr(shellingham, "detect_shell", lambda: ("cmd", "cmd.exe"))
    assert 'erocket run "my a.py" --watch' in cli("new", "my a.py", "--from", "altitude").out
    said = cli("sweep", "my a.py", "--time", 1, "--jobs", 1, "--out", "s").out
    assert 'erocket run "my a.py" --seed' in said
