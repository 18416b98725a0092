"""Finding one output in what a program printed or wrote. No file is held in memory whole."""

import codecs
import gzip
import io
import json
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Any
from xml.parsers import expat

from .._encoding import wide_encoding
from .._numbers import printed_number
from . import columns
from .columns import NotThere
from .reducing import reduced

BLOCK, OVERLAP = 1 << 21, 1 << 16  # characters: what is searched at once, and the longest match
SMALL_JSON = 1 << 21  # bytes that the standard parser reads, which unlike ijson allows NaN
Leaf = tuple[tuple[str | int, ...], Any]  # a value's path in a JSON document, and the value


@dataclass(frozen=True)
class Reader:
    """One of `pattern`, `column` and `key` is given; or `element`, `attribute` or both."""

    file: str | None = None  # None for standard output
    pattern: str | None = None
    column: str | None = None
    key: str | None = None
    element: str | None = None
    attribute: str | None = None
    take: str = "last"

    def __str__(self) -> str:
        kinds = {
            kind: name
            for kind in ("pattern", "column", "key", "attribute", "element")
            if (name := getattr(self, kind))
        }
        what = " of ".join(f"{kind} '{name}'" for kind, name in kinds.items())
        return f"{self.take} of the {what} in {self.file or 'standard output'}"

    def read(self, file: IO[bytes]) -> float:
        head = file.read(4)
        file.seek(0)
        try:
            source: Any = gzip.GzipFile(fileobj=file) if head.startswith(b"\x1f\x8b") else file
            value = reduced(self._numbers(source, head), self.take)
        except (OSError, EOFError, ValueError, expat.ExpatError, zipfile.BadZipFile) as error:
            raise NotThere(
                f"cannot be read ({str(error).splitlines()[0]}). It may have been cut short"
            ) from None
        if value is None:
            raise NotThere(f"has no numbers under {self.column or self.key!r}")
        return value

    def _numbers(self, file: IO[bytes], head: bytes) -> Iterator[float]:
        if self.column and head in (b"PAR1", b"PK\x03\x04"):
            return (columns.in_parquet if head == b"PAR1" else columns.in_workbook)(
                file, self.column
            )
        if self.column:
            return columns.in_text(_lines(file), self.column)
        if self.pattern:
            found = _matches(file, re.compile(self.pattern, re.MULTILINE))
        else:
            found = (
                _in_json(file, self.key)
                if self.key
                else _in_xml(file, self.element, self.attribute)
            )
        return _none_counted(found) if self.take == "count" else map(_number, found)


def _none_counted(found: Iterator[Any]) -> Iterator[float]:
    """To a count, finding nothing is an answer."""
    try:
        yield from (1.0 for _ in found)
    except NotThere:
        return


def _number(found: Any) -> float:
    if not isinstance(found, str):
        return float("nan" if found is None else found)
    text = found.strip()
    for cell, decimal in [(text, "."), (text, ","), (text.rstrip(",;."), ".")]:
        if (number := printed_number(cell, decimal)) is not None:
            return number
    overflow = (
        " Fortran prints stars when a number is too wide for its field"
        if set(text) == {"*"}
        else ""
    )
    raise NotThere(f"has {text[:80]!r} there, which is not a number.{overflow}".rstrip("."))


def _text(file: IO[bytes]) -> io.TextIOWrapper:
    head = file.read(OVERLAP)
    file.seek(0)
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
        narrow = "utf-8"
    except UnicodeDecodeError:
        narrow = "cp1252"
    return io.TextIOWrapper(file, wide_encoding(head) or narrow, "replace")


def _lines(file: IO[bytes]) -> Iterator[str]:
    text = _text(file)
    yield text.readline().lstrip("\ufeff")
    yield from text


def _matches(file: IO[bytes], pattern: re.Pattern[str]) -> Iterator[str]:
    """The first group that took part in each match, or the whole match."""
    source, found = _text(file), False
    text, start = source.read(BLOCK).lstrip("\ufeff"), 0
    while True:
        more = source.read(BLOCK)
        done = end = max(len(text) - OVERLAP, start) if more else len(text) + 1
        for match in pattern.finditer(text, start):
            if match.start() >= end:
                break
            found, done = True, max(end, match.end())
            yield next((group for group in match.groups() if group is not None), match[0])
        if not more:
            break
        kept = max(done - 200, 0)  # for what a pattern looks behind at
        text, start = text[kept:] + more, done - kept
    if not found:
        last = " / ".join(line.strip()[:150] for line in text.strip().splitlines()[-3:])
        raise NotThere(
            f"has nothing that matches '{pattern.pattern}'. "
            + (f"It ends: {last}" if last else "It is empty")
        )


def _in_json(file: IO[bytes], key: str) -> Iterator[Any]:
    """A list on the way stands for all its items, unless the key gives a number: "runs.0.cost"."""
    wanted, seen, found = re.sub(r"\[(\d+)\]", r".\1", key).lstrip("."), dict[str, None](), False
    for path, value in _leaves(file):
        names = ".".join(part for part in path if isinstance(part, str))
        whole = ".".join(map(str, path))
        if wanted in (names, whole) or (
            whole.startswith(f"{wanted}.") and whole[len(wanted) + 1 :].isdigit()
        ):
            found = True
            yield value
        elif len(seen) < 20:
            seen[names] = None
    if not found:
        raise NotThere(f"has no key {key!r}. Its keys are: {', '.join(seen) or 'none'}")


def _leaves(file: IO[bytes]) -> Iterator[Leaf]:
    """Of one document or of several in a row. In a small file, other text may stand among them."""
    small = len(file.read(SMALL_JSON)) < SMALL_JSON
    file.seek(0)
    if not small:
        yield from _streamed(file)
        return
    text, at, failure = "".join(_lines(file)), 0, None
    for start in re.finditer(r"^[ \t]*(?=[\[{])", text, re.MULTILINE):
        if start.end() >= at:
            try:
                document, at = json.JSONDecoder().raw_decode(text, start.end())
                yield from _walked(document, ())
            except json.JSONDecodeError as error:
                if (
                    not text[error.pos :].strip()
                    or error.lineno > text.count("\n", 0, start.end()) + 1
                ):
                    raise
                failure = error
    if failure and not at:
        raise failure


def _walked(value: Any, path: tuple[str | int, ...]) -> Iterator[Leaf]:
    if not isinstance(value, dict | list):
        yield path, value
        return
    for name, item in value.items() if isinstance(value, dict) else enumerate(value):
        yield from _walked(item, (*path, name))


def _streamed(file: IO[bytes]) -> Iterator[Leaf]:
    import ijson

    path: list[Any] = []
    file.seek(len(codecs.BOM_UTF8) if file.read(3) == codecs.BOM_UTF8 else 0)
    try:
        for event, value in ijson.basic_parse(file, multiple_values=True, use_float=True):
            if event == "map_key":
                path[-1] = value
            elif event.startswith("start"):
                path.append(0 if event == "start_array" else "")
            else:
                if event.startswith("end"):
                    path.pop()
                else:
                    yield tuple(path), value
                if path and isinstance(path[-1], int):
                    path[-1] += 1
    except ijson.JSONError as error:
        raise ValueError(str(error)) from None


def _in_xml(file: IO[bytes], element: str | None, attribute: str | None) -> Iterator[str]:
    """Without an attribute, the element's own text. Prefixes of namespaces may be left out."""
    parser, found, texts, seen = expat.ParserCreate(), list[str](), list[str](), dict[str, Any]()

    def wanted(name: str) -> bool:
        return element in (None, name) or name.endswith(f":{element}")

    def start(name: str, attributes: dict[str, str]) -> None:
        texts.clear()
        if name not in seen and len(seen) < 20:
            seen[name] = list(attributes)
        if attribute in attributes and wanted(name):
            found.append(attributes[attribute])

    parser.StartElementHandler, count = start, 0
    if attribute is None:
        parser.CharacterDataHandler = texts.append
        parser.EndElementHandler = lambda name: (
            found.append("".join(texts)) if wanted(name) else None
        )
    while True:
        parser.Parse(block := file.read(BLOCK // 8), not block)
        count += len(found)
        yield from found
        found.clear()
        if not block:
            break
    if not count and (own := [names for name, names in seen.items() if element and wanted(name)]):
        raise NotThere(
            f"has no attribute {attribute!r} on <{element}>. It has: {', '.join(own[0]) or 'none'}"
        )
    if not count:
        what = f"element <{element}>" if element else f"attribute {attribute!r}"
        raise NotThere(f"has no {what}. Its elements are: {', '.join(seen)}")
