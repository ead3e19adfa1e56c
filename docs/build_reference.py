"""Writes api.md, beside this file, from the docstrings of every public name.

python docs/build_reference.py
"""

import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import pyfdr_bridge

PAGE = Path(__file__).with_name("api.md")
_WIDTH = 100
_LISTS = {"Args": "Arguments", "Attributes": "Attributes", "Raises": "Raises"}
_SECTION = re.compile(r"^(Args|Attributes|Raises|Returns|Examples):\n((?:(?: .*)?\n)+)", re.M)
_PREFACE = """\
# API reference

Every public name, with `import pyfdr_bridge as fdr`. The examples run as tests.
`python docs/build_reference.py` writes this page from the docstrings, so edit those."""


def modules() -> dict[str, ModuleType]:
    """The package and its public subpackages, by the names that users write."""
    members = {f"fdr.{name}": getattr(pyfdr_bridge, name) for name in sorted(pyfdr_bridge.__all__)}
    return {"fdr": pyfdr_bridge} | {k: v for k, v in members.items() if inspect.ismodule(v)}


def public_names(prefix: str, module: ModuleType) -> dict[str, Any]:
    names = sorted(module.__all__, key=str.lower)
    members = {f"{prefix}.{name}": getattr(module, name) for name in names if name[0] != "_"}
    return {name: value for name, value in members.items() if not inspect.ismodule(value)}


def public_members(cls: type) -> dict[str, Any]:
    """Methods and properties. Fields are described in the class's own docstring."""
    return {
        name: member
        for name, member in vars(cls).items()
        if name[0] != "_" and (inspect.isfunction(member) or inspect.isdatadescriptor(member))
    }


def signature(name: str, function: Any) -> str:
    """Names and defaults only: annotations print differently from one Python to the next."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    return f"{name}{inspect.Signature(parameters)}"


def prose(text: str) -> str:
    """Keeps Markdown from reading a formula as emphasis or HTML. Code is left as it is."""
    pieces = re.split(r"(`[^`]*`|(?:(?<=\n\n)|\A)(?: {4}.*\n*)+)", text)
    pieces[::2] = (re.sub(r"\*|<(?=[\w/])", r"\\\g<0>", piece) for piece in pieces[::2])
    return "".join(pieces).strip("\n")


def _item(entry: str) -> str:
    first, *nested = (" ".join(part.split()) for part in re.split(r"\n +- ", entry))
    name, colon, description = first.partition(": ")
    item = f"- `{name}`: {prose(description)}" if colon else f"- {prose(name)}"
    return "\n  - ".join([item, *map(prose, nested)])


def _section(title: str, body: str) -> str:
    body = textwrap.dedent(body).strip()
    if title == "Returns":
        return f"**Returns**\n\n{prose(body)}"
    if title in _LISTS:
        return f"**{_LISTS[title]}**\n\n" + "\n".join(map(_item, re.split(r"\n(?=\S)", body)))
    return "\n\n".join(
        f"```pycon\n{block}\n```" if block.startswith(">>>") else prose(block)
        for block in re.split(r"\n{2,}", body)
    )


def markdown(docstring: str | None) -> str:
    pieces = _SECTION.split(inspect.cleandoc(docstring or "") + "\n")
    blocks = [prose(pieces[0])]
    for title, body, after in zip(pieces[1::3], pieces[2::3], pieces[3::3], strict=True):
        blocks += [_section(title, body), prose(after)]
    return "\n\n".join(filter(None, blocks))


def _code(text: str) -> str:
    lines = textwrap.wrap(text, _WIDTH, subsequent_indent="    ", break_on_hyphens=False)
    return "\n".join(["```python", *lines, "```"])


def _entry(name: str, value: Any) -> Iterator[str]:
    yield f"### {name}"
    if not callable(value):
        yield _code(f"{name} = {value!r}")
        return
    if not inspect.isclass(value):
        yield _code(signature(name, value))
        yield markdown(value.__doc__)
        return
    yield markdown(value.__doc__)
    for member_name, member in public_members(value).items():
        label = signature(member_name, member) if callable(member) else member_name
        yield f"#### `{value.__name__}.{label}`"
        yield markdown(member.__doc__)


def _link(heading: str) -> str:
    return f"[`{heading.rpartition('.')[2]}`](#{heading.replace('.', '').lower()})"


def page() -> str:
    index, blocks = ["| module | names |", "|---|---|"], []
    for prefix, module in modules().items():
        names = public_names(prefix, module)
        index.append(f"| `{prefix}` | {', '.join(map(_link, names))} |")
        blocks.append(f"## {prefix}")
        if module is not pyfdr_bridge:
            blocks.append(markdown(module.__doc__))
        for name, value in names.items():
            blocks.extend(_entry(name, value))
    return "\n\n".join([_PREFACE, "\n".join(index), *filter(None, blocks)]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
