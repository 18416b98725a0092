"""Telling the encodings in which a character takes more than a byte."""

import codecs

MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
]


def wide_encoding(content: bytes) -> str | None:
    """By its mark, or by its many zero bytes. Decoding with it keeps the mark as a character."""
    head = content[:400]
    if marked := next((name for mark, name in MARKS if head.startswith(mark)), None):
        return marked
    if 5 * head.count(0) > len(head):
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None
