"""A name says what is inside. import-linter checks the order of the layers."""

import re
from collections import Counter
from pathlib import Path

import dnnfast

PACKAGE = Path(dnnfast.__file__).parent
MODULES = list(PACKAGE.rglob("*.py"))


def repeated(names):
    return {name for name, count in Counter(names).items() if count > 1}


def test_few_modules_are_loose():
    assert len(list(PACKAGE.glob("*.py"))) <= 7


def test_only_modules_with_the_same_job_share_a_name():
    assert repeated(path.stem for path in MODULES) <= {"__init__", "base", "options", "solution"}


def test_no_two_classes_share_a_name():
    texts = (path.read_text(encoding="utf-8") for path in MODULES)
    assert not repeated(name for text in texts for name in re.findall(r"^class (\w+)", text, re.MULTILINE))
