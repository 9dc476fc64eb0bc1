"""Text from bytes, as editors and spreadsheets save it."""

import codecs
from collections.abc import Iterable, Iterator
from itertools import chain

# The one header that is not in ASCII is WitMotion's, which Chinese Windows saves in its own code page.
_ACCELERATION_IN_GBK = b"\xbc\xd3\xcb\xd9\xb6\xc8"
_HEAD_BYTES = 2**15


def encoding_of(start: bytes) -> str:
    """Guess the encoding from the start of text that is mostly ASCII."""
    if _ACCELERATION_IN_GBK in start[:2000]:
        return "gb18030"
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return "utf-16-le" if start[1:2] == b"\0" else "utf-16-be" if start[:1] == b"\0" else "utf-8-sig"


def texts(chunks: Iterable[bytes]) -> Iterator[str]:
    """Decode a file in which only ASCII matters, so that a title in any code page may be garbled freely."""
    chunks, start = iter(chunks), b""
    while len(start) < 4 and (chunk := next(chunks, None)) is not None:
        start += chunk
    # What is read along with the header is read slowly, so that part is kept short.
    first = start[:_HEAD_BYTES], start[_HEAD_BYTES:]
    yield from codecs.iterdecode(chain(first, chunks), encoding_of(start), errors="replace")
