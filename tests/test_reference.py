"""The API page lists every public name, and the docstrings behind it are complete."""

import inspect
import re
from pathlib import Path

import pytest

import pyfdr_bridge as fdr


def _public_names(module, prefix=""):
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from _public_names(value, f"{name}.")
        elif not name.startswith("_"):
            yield prefix + name, value


PUBLIC = dict(_public_names(fdr))
CLASSES = {name: value for name, value in PUBLIC.items() if inspect.isclass(value)}
FUNCTIONS = {name: v for name, v in PUBLIC.items() if callable(v) and name not in CLASSES}


def test_the_page_lists_every_function_and_class_once():
    page = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^   ([\w.]+)$", page, re.M)) == sorted(CLASSES | FUNCTIONS)


def test_every_function_has_an_example_that_runs():
    def has_example(docstring):
        examples = re.findall(r">>> (?!import|from).*", docstring or "")
        return any("+SKIP" not in example for example in examples)

    assert [name for name, value in FUNCTIONS.items() if not has_example(value.__doc__)] == []


def test_documented_arguments_exist():
    unknown = []
    for name, function in FUNCTIONS.items():
        section = re.search(r"^Args:\n((?: .*\n?)+)", inspect.getdoc(function) or "", re.M)
        heads = re.findall(r"^ {4}(\S.*?):", section[1], re.M) if section else []
        documented = set(re.findall(r"\w+", " ".join(heads)))
        parameters = inspect.signature(function).parameters
        if not any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
            unknown += [f"{name}: {argument}" for argument in documented - set(parameters)]
    assert unknown == []


@pytest.mark.parametrize("name", CLASSES)
def test_every_class_and_member_is_described(name):
    cls = CLASSES[name]
    assert cls.__doc__ and not cls.__doc__.startswith(f"{cls.__name__}(")  # a dataclass's default
    members = {
        key: member
        for key, member in vars(cls).items()
        if key[0] != "_" and (inspect.isfunction(member) or inspect.isdatadescriptor(member))
    }
    assert [key for key, member in members.items() if not member.__doc__] == []
