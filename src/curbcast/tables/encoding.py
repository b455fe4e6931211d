"""Which encoding a text file has: what it marks, else UTF-8, else the likeliest code page."""

import codecs
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import IO

from curbcast.base.text import listed
from curbcast.tables.problems import InputProblem, warn

SAVE_AS = "save it as CSV UTF-8"

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WESTERN = "cp1252"
_WINDOWS = (_WESTERN, *(f"cp{n}" for n in (1250, 1251, 1253, 1254, 1255, 1256, 1257, 874)))
_CODE_PAGES = (*_WINDOWS, "cp932", "gb18030", "cp949", "big5hkscs", "mac-roman", "cp850")
# The accents that go together in a word.
_ALPHABETS = (
    "àâæçéèêëîïôœùûüÿ áéíñóúüàèòïç àáâãçéêíóôõú àèéìòù äöüßé åæøäöé áðéíóúýþæö äöõüšž "
    "ąćęłńóśźż áäčďéěíĺľňóôŕřšťúůýž áéíóöőúüű ăâîşţ čćđšž âçğıîöşûü ąčęėįšųūž āčēģīķļņšūž"
)
# No code page uses these bytes within a character.
_CELL = re.compile(rb'[^\r\n\t,;"]+')
_CHUNK = 2**18
_SAMPLE = 500  # cells

# Names from other files, asked for only when a code page must be guessed.
Known = Callable[[], Iterable[str]]


def encoding_of(file: IO[bytes], name: str, known: Known = tuple) -> str:
    """Python's name for the codec, which leaves a byte-order mark in the text.

    Reads the whole file unless it is marked, as the first accent may stand in the last row.
    """
    file.seek(0)
    if codec := marked(file.read(4096)):
        return codec
    if undecodable_row(file, "utf-8") is None:
        return "utf-8"
    cells = _foreign_cells(file)
    if _partly_utf8(cells):
        raise undecodable(file, name, "utf-8")
    return _code_page(cells, known(), name)


def foreign_cells(file: IO[bytes]) -> tuple[list[str], list[bytes]]:
    """Some cells beyond ASCII: as text if the file is Unicode, and else as they stand."""
    file.seek(0)
    head = file.read(4 * _CHUNK)
    if codec := marked(head[:4096]):
        file = io.BytesIO(head.decode(codec, "replace").encode())
    cells = _foreign_cells(file)
    texts = _decoded(cells, "utf-8")
    return ([], cells) if texts is None else (texts, [])


def agreed_names(cells: list[bytes], known: set[str], name: str) -> set[str]:
    """`known`, and the cells of several files in the one code page that suits them all."""
    page = _code_page(cells, known, name) if cells else "ascii"
    return known | {cell.decode(page) for cell in cells}


def _code_page(cells: list[bytes], known: Iterable[str], name: str) -> str:
    """Warns, unless the known names bear out every cell."""
    readings = {page: text for page in _CODE_PAGES if (text := _decoded(cells, page))}
    names = {unicodedata.normalize("NFC", each.strip()) for each in known}
    agreed = {page: sum(cell.strip() in names for cell in text) for page, text in readings.items()}
    page = _likeliest(cells, {p: readings[p] for p in agreed if agreed[p] == max(agreed.values())})
    if doubts := [cell for cell in readings[page] if cell.strip() not in names]:
        warn(
            f"{name}: not UTF-8, so read as {page}, which gives {listed(doubts, 3)}; "
            "if that is wrong, save as UTF-8"
        )
    return page


def marked(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, codec in _MARKS:
        if head.startswith(mark):
            return codec
    even, odd = head[::2].count(0), head[1::2].count(0)
    if 8 * abs(odd - even) > len(head):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def undecodable(file: IO[bytes], name: str, codec: str) -> InputProblem:
    cause = f"it is not {codec.upper()} like the rest of the file; retype it, and save as UTF-8"
    return InputProblem(name, undecodable_row(file, codec), cause)


def undecodable_row(file: IO[bytes], codec: str) -> int | None:
    """The first line that is not in this encoding."""
    decoder, row = codecs.getincrementaldecoder(codec)(), 1
    try:
        for chunk in _chunks(file):
            row += decoder.decode(chunk).count("\n")
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        before = error.object[: error.start].decode(codec, "replace")
        return row + (before.count("\n") or before.count("\r"))
    return None


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    while chunk := file.read(_CHUNK):
        yield chunk + file.readline(_CHUNK)


def _foreign_cells(file: IO[bytes]) -> list[bytes]:
    cells: dict[bytes, None] = {}
    for count, chunk in enumerate(chunk for chunk in _chunks(file) if not chunk.isascii()):
        cells |= dict.fromkeys(cell for cell in _CELL.findall(chunk) if not cell.isascii())
        if len(cells) >= _SAMPLE or count >= 16:
            break
    return list(cells)[:_SAMPLE]


def _partly_utf8(cells: list[bytes]) -> bool:
    """Text in a code page is seldom valid UTF-8 by chance."""
    whole = sum(_decoded([cell], "utf-8") is not None for cell in cells)
    text = b" ".join(cells).decode("utf-8", "replace")
    bad = text.count("\ufffd")
    return 4 * whole >= len(cells) or sum(not c.isascii() for c in text) - bad >= 2 * bad


def _decoded(cells: list[bytes], codec: str) -> list[str] | None:
    try:
        return [cell.decode(codec) for cell in cells]
    except UnicodeDecodeError:
        return None


def _likeliest(cells: list[bytes], readings: dict[str, list[str]]) -> str:
    """A few names are too little for statistics alone, so readings that no one writes go first."""
    import chardet

    oddities = {page: _oddities("\n".join(text)[:20_000]) for page, text in readings.items()}
    pages = [page for page in readings if oddities[page] == min(oddities.values())]
    if len({tuple(readings[page]) for page in pages}) == 1:
        return pages[0]
    guesses = chardet.detect_all(
        b" ".join(cells), ignore_threshold=True, include_encodings=pages, compat_names=False
    )
    odds = {codecs.lookup(g["encoding"]).name: g["confidence"] for g in guesses if g["encoding"]}
    prior = {_WESTERN: 2.5, "mac-roman": 0.2, "cp850": 0.2}
    return max(pages, key=lambda page: (odds.get(page, 0) + 0.005) * prior.get(page, 1))


def _oddities(text: str) -> int:
    """Neighbours such as `£ó`, `fŽ` or `Mь`, and runs of accents such as `Ìîñê`."""
    pairs = sum(_odd(a, b) for a, b in pairwise(text) if not (a + b).isascii())
    words = re.findall(r"[^\W\d_]+", text.lower())
    return (
        pairs
        + sum(map(_of_no_language, words))
        + len(re.findall("[\u00c0-\u024f]{4}|[\x80-\x9f\ue000-\uf8ff\uff61-\uff9f]", text))
    )


def _of_no_language(word: str) -> bool:
    accents = set(re.findall("[\u00c0-\u024f]", word))
    return not any(accents.issubset(alphabet) for alphabet in _ALPHABETS.split())


def _odd(a: str, b: str) -> bool:
    if a.isalpha() and b.isalpha():
        scripts = {unicodedata.name(c, "?").split()[0] for c in (a, b)}
        mixed = len(scripts) > 1 and bool(scripts & {"LATIN", "CYRILLIC", "GREEK"})
        return (mixed and not scripts & {"MASCULINE", "FEMININE"}) or (a.islower() and b.isupper())
    letter, other = (a, b) if a.isalpha() else (b, a)
    if not letter.isalpha() or other.isascii() or other in "\u00a0\u00b4\u2019\u2013\u2014°®™·":
        return False
    # Opening marks stand before a word, and closing marks after it.
    usual = "«»„“”\u2018¿¡「、・" if letter is b else "«»“”…」、・。"
    return other not in usual and not unicodedata.category(other).startswith("M")
