"""Reading text in the encodings in which people save it."""

import re
import unicodedata
from pathlib import Path

from simselect.simulators._encoding import wide_encoding

from .._errors import InputError, warn


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(
            f"{path}: there is no such file. Paths are relative to the study file"
        ) from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Name a readable file"
        ) from None


def decode(content: bytes, path: Path) -> str:
    text = _decode(content, path).lstrip("\ufeff").rstrip("\x1a\0")
    return unicodedata.normalize("NFC", re.sub(r"\r+\n?", "\n", text))


def _decode(content: bytes, path: Path) -> str:
    encoding = wide_encoding(content)
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
    if not encoding and not content.decode("utf-8", "ignore").isascii():
        raise InputError(
            f"{path}, line {line}: the file is UTF-8 but for some bytes here, or is in a code page "
            "that cannot be told. Retype that line, or save the file as UTF-8"
        )
    # Western text has few accented letters in a row; other code pages have little else.
    if encoding or re.search(rb"[\x80-\xff]{3}|[\0\x81\x8d\x8f\x90\x9d]", content):
        raise InputError(
            f"{path}, line {line}: the encoding is not UTF-8, and its code page cannot be told. "
            'Save the file as UTF-8 (in Excel, "CSV UTF-8")'
        )
    text = content.decode("cp1252")
    sample = text.split("\n")[line - 1].strip()[:60]
    warn(
        f"{path} is not UTF-8, and is read as Windows-1252. "
        f"If line {line} should not read {sample!r}, save it as UTF-8"
    )
    return text
