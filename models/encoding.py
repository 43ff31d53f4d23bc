"""Turns a text file's bytes into UTF-8: by its byte-order mark, as strict UTF-8, or else as cp1252."""

import codecs
import re
from itertools import islice

from models.errors import InputError

# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Bytes that are not UTF-8 are first decoded to lone surrogates, one each.
_CP1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}
_ESCAPED = re.compile("[\udc80-\udcff]")
_NON_ASCII_RUN = re.compile("[^\x00-\x7f\xa0\udca0]+")
_NEVER_IN_A_WORD = set("‚ƒ„†‡ˆ‰‹›Ž¡¢£¤¥¦§¨©ª«¬¯±³µ¶¸¹»¼½¾¿")
_FOREIGN_SHARE = 0.2


def to_utf8(content: bytes, declared: str | None, where: str, mend: str) -> tuple[bytes, str]:
    """The text as UTF-8 with `\\n` line ends, and the name of the encoding that it had."""
    name = next((name for mark, name in _MARKS if content.startswith(mark)), declared) or _wide_encoding(content)
    if content.startswith(codecs.BOM_UTF8):
        content, name = content[len(codecs.BOM_UTF8) :], None
    if name:
        try:
            content = content.decode(name).removeprefix("\ufeff").encode()
        except UnicodeError as error:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(f"{where}: line {line} is not in the encoding {name}. {mend}") from None
    elif re.search(rb"[\x01-\x08\x0e-\x19]", content[:4096]) and b"\x00" in content[:4096]:
        raise InputError(f"{where}: it is a binary file of a kind that is not read. Export it as text.")
    elif not content.isascii():
        content, name = _utf8_or_cp1252(content, where, mend)
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content, name or "utf-8"


def _wide_encoding(content: bytes) -> str | None:
    """UTF-16 with no mark shows as a zero in every other byte."""
    even, odd = content[0:2000:2], content[1:2000:2]
    for zeros, letters, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.5 * len(zeros) and letters.count(0) < 0.05 * len(letters):
            return name
    return None


def _utf8_or_cp1252(content: bytes, where: str, mend: str) -> tuple[bytes, str]:
    text = content.decode("utf-8", "surrogateescape")
    first = _ESCAPED.search(text)
    if not first:
        return content, "utf-8"
    runs = list(islice(_NON_ASCII_RUN.finditer(text, max(0, first.start() - 20)), 5000))
    legacy = [run for run in runs if _ESCAPED.search(run[0])]
    foreign = [run for run in legacy if not _is_western(text, run)]
    if len(foreign) > _FOREIGN_SHARE * len(legacy):
        start = foreign[0].start()
        line, sample = text.count("\n", 0, start) + 1, text[start : foreign[0].end()][:20].translate(_CP1252)
        raise InputError(
            f"{where}: its encoding is neither UTF-8 nor Western European (line {line} would read {sample!r}). {mend}"
        )
    # Files joined from two systems hold both, and each character is read as what it is.
    name = "utf-8 and cp1252" if len(legacy) < len(runs) else "cp1252"
    return _ESCAPED.sub(lambda byte: _CP1252[ord(byte[0])], text).encode(), name


def _is_western(text: str, run: re.Match[str]) -> bool:
    """Western text has an accent here and there. Other scripts, read as cp1252, give whole words of them."""
    letters = run[0].translate(_CP1252)
    before, after = text[run.start() - 1 : run.start()].isalpha(), text[run.end() : run.end() + 1].isalpha()
    if "\ufffd" in letters or (before and after and not _NEVER_IN_A_WORD.isdisjoint(letters)):
        return False
    return len(set(letters)) == 1 or (len(letters) == 2 and (before or after))
