"""Turns users' names and text into legal C identifiers and safe C comments."""

import re
import unicodedata

_LONGEST = 48  # characters of a user's name that an identifier keeps
# The keywords of C and C++, and the lower-case macros that compilers and their headers define.
_RESERVED = """
    alignas alignof and and_eq asm auto bitand bitor bool break case catch char class compl complex
    concept const const_cast constexpr continue decltype default delete do double dynamic_cast else
    enum errno explicit export extern false far float for friend goto i386 if imaginary inline int
    linux long math_errhandling mutable namespace near new noexcept not not_eq nullptr operator or
    or_eq private protected public register reinterpret_cast requires restrict return short signed
    signgam sizeof static static_assert static_cast stderr stdin stdout struct switch template this
    thread_local throw true try typedef typeid typename typeof union unix unsigned using virtual
    void volatile wchar_t while xor xor_eq
""".split()
# Names that an export's files must not take: those of system headers, and of the FMU's fmu.c.
_HEADERS = """
    alloca assert ctype endian features fenv fmu inttypes limits locale math memory setjmp signal
    stdarg stdbool stddef stdint stdio stdlib string strings time wchar
""".split()


class Identifiers:
    """Call an instance with any text to get a legal C name that it has not given before."""

    def __init__(self, *taken: str, outer: "Identifiers | None" = None) -> None:
        """The names that `outer` has given are taken too, so that none of them is hidden."""
        self._taken, self._outer = set(taken), outer._taken if outer else set[str]()
        self._counts: dict[str, int] = {}

    def __call__(self, text: str, lower: bool = False) -> str:
        name = stem = _legal(_legal(text).lower() if lower else text)
        while name in self._taken or name in self._outer:
            self._counts[stem] = count = self._counts.get(stem, 1) + 1
            name = _legal(f"{stem[: _LONGEST - 8]}_{count}")
        self._taken.add(name)
        return name


def prefix_for(text: str) -> str:
    """The prefix of an export's identifiers, which also names its files.

    It must not hide a header of the C library, or be the name of a Windows device such as `aux`.
    """
    name = _legal(_legal(text).lower()).rstrip("_")
    is_device = re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d", name)
    return f"{name}_model" if name in (*_RESERVED, *_HEADERS) or is_device else name


def _legal(text: str) -> str:
    """The text as a C identifier. A keyword, or a name that may be a macro, gets a final "_"."""
    spelt = "".join(map(_in_ascii, unicodedata.normalize("NFKD", text)))
    name = re.sub(r"[^A-Za-z0-9]+", "_", spelt)[:_LONGEST].strip("_") or "unnamed"
    name = f"n{name}" if name[0].isdigit() else name
    may_be_macro = re.fullmatch(r"I|[A-Z][A-Z0-9_]\w*", name)
    return f"{name}_" if may_be_macro or name in _RESERVED else name


def _in_ascii(letter: str) -> str:
    """Spell out a Greek letter, as "theta" for θ, and drop an accent. Other characters stay."""
    words = unicodedata.name(letter, "").split()
    if words[:1] == ["GREEK"]:
        return words[-1].lower()
    return "" if unicodedata.combining(letter) else letter


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def comment(text: str) -> str:
    """The text as a C comment."""
    return f"/* {_harmless(text)} */"


def long_comment(lines: list[str]) -> list[str]:
    """Lines of text as the lines of one C comment."""
    if len(lines) == 1:
        return [comment(lines[0])]
    # A backslash at the end of a line would join it to the next one.
    first, *rest = (_harmless(line).rstrip(" \\") for line in lines)
    return [f"/* {first}", *(f" * {line}".rstrip() for line in rest), " */"]


def _harmless(text: str) -> str:
    """The text on one line, with spaces that break up any `*/`, `/*` or trigraph in it."""
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", printable(text))
