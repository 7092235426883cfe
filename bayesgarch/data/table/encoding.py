"""From bytes in any encoding to UTF-8 with plain line ends."""

import codecs
import re

from bayesgarch.errors import DataError

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NON_LATIN = ["cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5", "koi8_r"]
_WESTERN = ("cp1252", "cp850", "mac_roman")
# A header is too short for statistics, but nearly always has a word for "date".
_DATE_WORDS = (
    ("cp932", "日付"),
    ("gb18030", "日期"),
    ("big5", "日期"),
    ("cp949", "날짜"),
    ("cp949", "일자"),
    ("cp1251", "Дата"),
)
_SAMPLE = 2**16
_REMEDY = "Pass encoding= (--encoding), such as 'cp1252' or 'utf-16'."


def as_utf8(name: str, content: bytes | str, encoding: str | None) -> tuple[bytes, str | None]:
    """Return the text as UTF-8, and the legacy code page if one had to be guessed."""
    guessed = None
    if isinstance(content, bytes):
        encoding = encoding or _marked(content)
        if encoding is None and not _is_utf8(content):
            guessed = _code_page(content)
            content = content.decode(guessed, errors="replace")
        elif encoding is not None:
            try:
                content = content.decode(encoding)
            except UnicodeError as error:
                raise DataError(f"{name} is not valid {encoding}: {error}. {_REMEDY}") from None
    if isinstance(content, str):
        content = content.encode(errors="replace")
    if not content.isascii():
        content = content.replace(codecs.BOM_UTF8, b"")
    if b"\r" in content:
        content = re.sub(rb"\r+\n", b"\n", content) if b"\r\r\n" in content else content
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # DOS ended its files with Ctrl-Z, and some writers pad theirs with zeros.
    content = content.rstrip(b"\x1a\x00")
    if b"\x00" in content:
        raise DataError(f"{name} is not a text table: it holds zero bytes. {_REMEDY}")
    return content, guessed


def _marked(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Digits in UTF-16 have a zero for every other byte, and in UTF-32 for three in four.
    sample = content[:_SAMPLE]
    zeros = [sample[start::4].count(0) > len(sample) / 8 for start in range(4)]
    pattern = "".join("0" if zero else "x" for zero in zeros)
    unmarked = {"x0x0": "utf-16-le", "0x0x": "utf-16-be", "x000": "utf-32-le", "000x": "utf-32-be"}
    return unmarked.get(pattern)


def _is_utf8(content: bytes) -> bool:
    try:
        return content.isascii() or bool(content.decode())
    except UnicodeError:
        return False


def _code_page(content: bytes) -> str:
    """Guess from the words alone, since a table's digits look the same in every code page."""
    sample = content[:_SAMPLE].decode(errors="replace")
    stray = sample.count("\N{REPLACEMENT CHARACTER}")
    if 0 < 2 * stray < len(re.findall(r"[^\x00-\x7f]", sample)) - stray:
        return "utf-8"
    head = content[:_SAMPLE]
    if re.search(rb"[\x80-\xff]{3}", head) or not re.search(rb"[a-z][\x80-\xff]", head):
        for encoding, word in _DATE_WORDS:
            if word.encode(encoding) in head:
                return encoding
    if words := re.findall(rb"[\x40-\xff]{0,40}[\x80-\xff]{3}[\x40-\xff]{0,40}", head):
        import charset_normalizer

        best = charset_normalizer.from_bytes(b" ".join(words), cp_isolation=_NON_LATIN).best()
        if best is not None:
            return best.encoding
    # The right Western code page makes small letters of the odd bytes within words.
    inner = b"".join(re.findall(rb"(?<=[A-Za-z])[\x80-\xff](?=[a-z])", head))
    return max(_WESTERN, key=lambda each: sum(map(_is_small_letter, inner.decode(each, "replace"))))


def _is_small_letter(letter: str) -> bool:
    return letter.islower() and "\N{LATIN SMALL LETTER SHARP S}" <= letter <= "\xff"
