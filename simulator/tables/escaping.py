"""Turns any text into a table's cell, which a spreadsheet, Markdown or LaTeX shows as typed."""

import re
import unicodedata

# These characters have no backslash escape in some Markdown renderers, so they become entities.
_MARKDOWN_ENTITIES = {"&": "&amp;", "<": "&lt;", "~": "&#126;", "$": "&#36;", "^": "&#94;"}
_MARKDOWN_MARKUP = re.compile(
    r"""
    [~$^\\`*\[{|@]
    | &(?!\ ) | <(?![\d=\ -])  # A bound such as overshoot<5 begins no tag.
    | (?<![^\W_])_ | _(?![^\W_])  # An underscore inside a word, as in rms_x, is no markup.
    | :(?=//|[\w+-]+:) | (?<=www)\.  # GitHub makes links of addresses, and a picture of :smile:.
    """,
    re.VERBOSE | re.IGNORECASE,
)

# Every replacement works in a LaTeX document that loads no package.
_LATEX_TEXT = {
    **{character: rf"\{character}" for character in "_%&#{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "`": r"\textasciigrave{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",  # LaTeX's default font has no straight double quote.
    **{"–": "--{}", "—": "---{}", "‘": "`{}", "’": "'{}", "“": "``{}", "”": "''{}"},
    "…": r"\dots{}",
    **{
        letter: rf"\{command}{{}}"
        for letter, command in zip("ßæÆœŒøØłŁı", "ss ae AE oe OE o O l L i".split(), strict=True)
    },
}
_GREEK = """alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho
    varsigma sigma tau upsilon varphi chi psi omega vartheta phi epsilon mu
    Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"""
_SYMBOLS = "mathdollar cdot pm times div le ge ne approx infty to leftarrow partial nabla surd"
_LATEX_MATH = {
    character: rf"\{command}"
    for characters, commands in (
        ("αβγδεζηθικλμνξπρςστυφχψωϑϕϵµΓΔΘΛΞΠΣΥΦΨΩ", _GREEK),
        ("$·±×÷≤≥≠≈∞→←∂∇√", _SYMBOLS),
    )
    for character, command in zip(characters, commands.split(), strict=True)
}
_LATEX_MATH |= {"°": r"^\circ", "−": "-", "′": "'"}
_LATEX_MATH |= {a: f"{{}}^{{{b}}}" for a, b in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-", strict=True)}
_LATEX_MATH |= {a: f"{{}}_{b}" for a, b in zip("₀₁₂₃₄₅₆₇₈₉", "0123456789", strict=True)}
# LaTeX has no command for a Greek letter that looks like a Latin letter.
_LATEX_TEXT |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
# Each of Unicode's combining accents, with LaTeX's commands for it in text and in maths.
_LATEX_ACCENTS = {
    "\u0300": ("`", "grave"),
    "\u0301": ("'", "acute"),
    "\u0302": ("^", "hat"),
    "\u0303": ("~", "tilde"),
    "\u0304": ("=", "bar"),
    "\u0306": ("u", "breve"),
    "\u0307": (".", "dot"),
    "\u0308": ('"', "ddot"),
    "\u030a": ("r", "mathring"),
    "\u030b": ("H", ""),
    "\u030c": ("v", "check"),
    "\u0327": ("c", ""),
}


def spreadsheet_text(text: str) -> str:
    """Text for one CSV cell, which a spreadsheet will not take for a formula."""
    line = " ".join(text.splitlines())
    return f"'{line}" if line.lstrip().startswith(("=", "+", "-", "@")) else line


def unguarded(cell: str) -> str:
    """A cell without the apostrophe that `spreadsheet_text` put before it."""
    return re.sub(r"^'(?=[=+@-])", "", cell)


def markdown_text(text: str) -> str:
    """Text for one cell of a Markdown table, in which nothing is read as markup."""

    def escaped(match: re.Match[str]) -> str:
        character = match[0]
        if character in "`*[{_.":
            return f"\\{character}"
        return _MARKDOWN_ENTITIES.get(character, f"&#{ord(character)};")

    return _MARKDOWN_MARKUP.sub(escaped, " ".join(text.split()))


def latex_text(text: str) -> str:
    """ASCII text for one cell of a LaTeX table, in which nothing is read as a command.

    A character that LaTeX cannot set without a package is written as its code, such as [U+706B].
    """
    letters = re.findall(".[\u0300-\u036f]*", " ".join(text.split()))
    # An empty group keeps pairs such as -- and << from being joined into one sign.
    cell = "".join(
        _latex_letter(letter) + "{}" * (letter + following in ("--", "''", ",,", "!‘", "?‘"))
        for letter, following in zip(letters, [*letters[1:], ""], strict=False)
    )
    # The \\ that ends the row before would take a leading [ or * as its own option.
    return f"{{}}{cell}" if cell.startswith(("[", "*")) else cell


def _latex_letter(letter: str) -> str:
    """LaTeX for one character, with any accents that are on it."""
    if letter in _LATEX_MATH:
        return f"${_LATEX_MATH[letter]}$"
    base, *marks = list(unicodedata.normalize("NFD", letter))
    accents = [_LATEX_ACCENTS.get(mark, ("", "")) for mark in marks]
    if base in _LATEX_MATH and all(in_maths for _, in_maths in accents):
        symbol = _LATEX_MATH[base]
        for _, in_maths in accents:
            symbol = rf"\{in_maths}{{{symbol}}}"
        return f"${symbol}$"
    if not marks and (base in _LATEX_TEXT or " " <= base <= "~"):
        return _LATEX_TEXT.get(base, base)
    if base.isascii() and base.isalpha() and len(accents) == 1 and accents[0][0]:
        return rf"\{accents[0][0]}{{{base}}}"
    return "".join(f"[U+{ord(character):04X}]" for character in letter)
