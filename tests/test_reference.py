"""The API reference is current, and the docstrings behind it are complete."""

import inspect
import re

import pytest

from docs import build_reference as reference

PUBLIC = {
    name: value
    for prefix, module in reference.modules().items()
    for name, value in reference.public_names(prefix, module).items()
}
CLASSES = {name: value for name, value in PUBLIC.items() if inspect.isclass(value)}
FUNCTIONS = {name: v for name, v in PUBLIC.items() if callable(v) and name not in CLASSES}


def test_the_page_is_current():
    is_current = reference.PAGE.read_text(encoding="utf-8") == reference.page()
    assert is_current, "Run: python docs/build_reference.py"


def test_every_link_reaches_its_own_heading():
    page = reference.page()
    anchors = [name.replace(".", "").lower() for name in re.findall(r"^### (.*)", page, re.M)]
    assert re.findall(r"\]\(#(\w+)\)", page) == anchors
    assert len(set(anchors)) == len(PUBLIC)
    assert {"fdr.qvalue", "fdr.r.qvalue", "fdr.io.read_table", "fdr.METHODS"} <= set(PUBLIC)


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
    assert [
        key for key, member in reference.public_members(cls).items() if not member.__doc__
    ] == []


def test_a_docstring_becomes_markdown():
    docstring = """Twice p * m, where p<q or `a * b`.

    Args:
        p: one line
            and another.
        **options: the rest.

    Returns:
        A number.

    Examples:
        >>> 2 * 2
        4
    """
    assert reference.markdown(docstring).split("\n\n") == [
        r"Twice p \* m, where p\<q or `a * b`.",
        "**Arguments**",
        "- `p`: one line and another.\n- `**options`: the rest.",
        "**Returns**",
        "A number.",
        "```pycon\n>>> 2 * 2\n4\n```",
    ]
