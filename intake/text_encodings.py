"""Bytes to text, for every text file that users bring."""

import codecs
import re
from collections.abc import Iterator

from ..ledger.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 200_000
# Western text has accents here and there. Words made of nothing else are another script.
_FOREIGN_WORD = re.compile(rb"[\x80-\xff]{4}")
_RARE_IN_CYRILLIC = re.compile(rb"[\x80-\xbf]")
_OTHER_SCRIPTS = ["cp1251", "gb18030", "cp932", "cp949"]


def decode(content: bytes, name: str, encoding: str | None = None) -> tuple[str, str | None]:
    """The text, and the code page if it had to be guessed."""
    codec, is_guess = encoding_of(content, name, encoding)
    text = content.decode(codec, errors="replace").lstrip("\ufeff").rstrip("\x1a\0")
    return text, codec if is_guess else None


def encoding_of(content: bytes, name: str, encoding: str | None = None) -> tuple[str, bool]:
    """The codec, and whether it is a guess. The text is never held whole."""
    marked = next((codec for mark, codec in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(content[:_SAMPLE_BYTES])
    try:
        "".encode(known or "utf-8")  # refuses codecs that are not of text, such as zip
        for _ in _decoded_chunks(content, known or "utf-8", "strict"):
            pass
    except LookupError:
        raise InputError(f"--encoding: '{encoding}' is not an encoding, such as cp1252.") from None
    except UnicodeError as error:
        if known:
            raise InputError(
                f"{name} is not valid {known} text at byte {getattr(error, 'start', 0)}. It is "
                "cut off or damaged, or in another --encoding."
            ) from None
    else:
        return known or "utf-8", False
    if _is_mostly_utf8(content):
        return "utf-8", True
    # The first accent may lie far down a long file.
    first = re.search(rb"[\x80-\xff]", content)
    start = max((first.start() if first else 0) - 1000, 0)
    return _code_page(content[start : start + _SAMPLE_BYTES]), True


def _decoded_chunks(content: bytes, codec: str, errors: str) -> Iterator[str]:
    decoder = codecs.getincrementaldecoder(codec)(errors)
    for start in range(0, len(content), _SAMPLE_BYTES):
        end = min(start + _SAMPLE_BYTES, len(content))
        try:
            yield decoder.decode(content[start:end], end == len(content))
        except UnicodeDecodeError as error:
            error.start += end - len(error.object)
            raise


def _unmarked_utf16(sample: bytes) -> str | None:
    half = len(sample) // 2
    for codec, high_bytes in (("utf-16-le", sample[1::2]), ("utf-16-be", sample[::2])):
        if half > 3 and high_bytes.count(0) > 0.6 * half and sample.count(0) < 1.2 * half:
            return codec
    return None


def _is_mostly_utf8(content: bytes) -> bool:
    """A stray byte, as from pasting, does not make the rest another code page."""
    strays = beyond_ascii = 0
    for text in _decoded_chunks(content, "utf-8", "replace"):
        strays += text.count("\ufffd")
        beyond_ascii += len(text) - len(text.encode("ascii", errors="ignore"))
    return beyond_ascii - strays > 2 * strays


def _code_page(sample: bytes) -> str:
    if _FOREIGN_WORD.search(sample):
        from charset_normalizer import from_bytes

        lines = b"\n".join(line for line in sample.splitlines() if not line.isascii())
        fits = list(from_bytes(lines, cp_isolation=_OTHER_SCRIPTS, threshold=0.5))
        # A few words fit several code pages about as well. The more widely used one wins.
        close = [fit.encoding for fit in fits if fit.chaos <= fits[0].chaos + 0.1]
        if len(_RARE_IN_CYRILLIC.findall(lines)) > 0.15 * len(re.findall(rb"[\x80-\xff]", lines)):
            close = [page for page in close if page != "cp1251"]
        return next((page for page in _OTHER_SCRIPTS if page in close), "cp1252")
    return "cp1252"
