"""Templates, readers and kept folders."""

import gzip
import io
import json
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import simselect
from simselect import InputError, StudyWarning
from simselect.simulators._program.columns import NotThere
from simselect.simulators._program.reader import BLOCK, Reader
from simselect.simulators._program.template import Template
from simselect.simulators._row import Row

from .helpers import write, write_study

XML = b'<?xml version="1.0"?><all><t w="1"/><u w="9"/><t w="4">7</t></all>'


@pytest.mark.parametrize(
    ("keys", "content", "value"),
    [
        ({"pattern": r"gain\s*=\s*(\S+)"}, b"gain = 1\r\ngain =0.15D+03\r\n", 150),
        ({"pattern": r"^x (\S+)", "take": "first"}, "x 2,5\nx 3".encode("utf-16"), 2.5),
        ({"pattern": r"x=(\d+)", "take": "sum"}, b"." * (BLOCK - 3) + b"x=123 x=1", 124),
        ({"pattern": "late", "take": "count"}, b"all in time", 0),
        ({"column": "wait", "take": "mean"}, b"\xef\xbb\xbfid;Wait\r\n1;1,5\r\n2;2,5\r\n", 2),
        ({"column": "b", "take": "max"}, b"   a      b\n 1.0  2.0E+1\n 3.0  0.1-100\n", 20),
        ({"column": "a", "take": "p50"}, gzip.compress(b"a\n1\n2\n9\n"), 2),
        ({"key": "totals.cost"}, b'{"totals": {"cost": 3}}', 3),
        ({"key": "runs.cost", "take": "min"}, b'{"runs": [{"cost": 3}, {"cost": 2}]}', 2),
        ({"key": "a", "take": "sum"}, b'{"a": 1}\n' * 300_000, 300_000),
        ({"element": "t", "attribute": "w", "take": "mean"}, XML, 2.5),
        ({"element": "cost"}, b'<a xmlns:n="n"><n:cost> 7 </n:cost></a>', 7),
    ],
    ids=range(12),
)
def test_a_reader_finds_its_number(keys, content, value):
    assert Reader(**keys).read(io.BytesIO(content)) == value


@pytest.mark.parametrize(
    ("keys", "content", "words"),
    [
        ({"pattern": "gain (.*)"}, b"no licence", "It ends: no licence"),
        ({"pattern": "gain (.*)"}, b"gain *****", "too wide"),
        ({"column": "wait"}, b"delay,cost\n1,2\n", "delay"),
        ({"key": "cost"}, b'{"price": 1}', "price"),
        ({"element": "t", "attribute": "v"}, XML, "It has: w"),
        ({"element": "t", "attribute": "w"}, XML[:-4], "cut short"),
    ],
)
def test_a_reader_that_finds_nothing_says_what_was_there(keys, content, words):
    with pytest.raises(NotThere, match=words):
        Reader(**keys).read(io.BytesIO(content))


def test_a_value_stays_text_and_the_file_keeps_its_form():
    values = Row(name='a "b" <&> \\', n=2.5)
    assert (
        ElementTree.fromstring(Template("a.xml", b'<a b="{{ name }}"/>').filled(values)).get("b")
        == values["name"]
    )
    assert (
        json.loads(Template("a.json", b'{"b": "{{ name }}"}').filled(values))["b"] == values["name"]
    )
    card = "µ {{ '%6.2f' % (2 * n) }}\r\n"
    for encoding in ("cp1252", "utf-16", "utf-8-sig"):
        assert Template("a", card.encode(encoding)).filled(values) == "µ   5.00\r\n".encode(
            encoding
        )


PROGRAM = """
    import sys
    dose = float(open(sys.argv[1]).read())
    with open("data/big.txt", "r+") as big:
        assert big.read(1) == "0"
        big.seek(0)
        big.write("1")
    if dose < 3:
        print("v", dose, sep="\\n", file=open("out.csv", "w"))
    """


@pytest.fixture
def program():
    write_study(study='goal = "max"\nalternatives = "plans.csv"\n')
    write({"sim.py": PROGRAM, "dose.txt": "{{ dose }}", "data/big.txt": "0" * 10**6})


def run_here(**keys):
    given = {
        "command": [sys.executable, "sim.py", "dose.txt"],
        "files": ["data"],
        "templates": ["dose.txt"],
    }
    given |= {"read": {"v": {"file": "out.csv", "column": "v"}}, "policy": "equal", "budget": 6}
    return simselect.run(
        "study.toml", out="out", workers=0, progress=False, report=False, **given | keys
    )


@pytest.mark.parametrize(("keep", "kept"), [(None, [False]), ("none", []), ("all", [True, False])])
def test_each_run_has_its_own_files_and_a_failed_one_can_be_repeated(program, keep, kept):
    with pytest.warns(StudyWarning, match="failed"):
        log = run_here(keep=keep).evaluations()
    assert log["value"].dropna().tolist() == log["alternative.dose"][log["status"] == "ok"].tolist()
    assert set(Path("data/big.txt").read_text()) == {"0"}
    folders = list(Path("out").glob("kept/*"))
    assert {int(each.name) for each in folders} == set(
        log["evaluation"][log["status"].eq("ok").isin(kept)]
    )
    error = log["error"].dropna().iloc[0]
    assert "out.csv" in error and "dose.txt" in error and ("sh repeat.sh" in error) == bool(kept)
    if keep is None:
        write({folders[0] / "dose.txt": "1", folders[0] / "data/big.txt": "0"})
        subprocess.run(["sh", "repeat.sh"], cwd=folders[0], check=True)
        assert (folders[0] / "out.csv").exists()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("\n{% if dose > 9 %}{{ does }}{% endif %}", "line 2.*'does'"),
        ("{{ dose.__class__.__mro__ }}", "dose.txt"),
        ("{{ dose", "line 1"),
    ],
)
def test_a_faulty_template_is_refused_before_any_run(program, text, words):
    write({"dose.txt": text})
    with pytest.raises(InputError, match=words):
        run_here()
    assert not Path("out").exists()


def test_check_shows_a_filled_template_and_what_was_read(cli):
    assert cli("init shop --command").status == 0
    done = cli("check shop")
    assert done.status == 0 and "shop.ini" in done.out and "{{" not in done.out
