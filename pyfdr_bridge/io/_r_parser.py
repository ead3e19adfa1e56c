"""rdata's parser, within our limits, and past the few parts of R's format that it lacks."""

import warnings
from functools import partial
from typing import Any

from rdata.parser import DEFAULT_ALTREP_MAP, RObject, RObjectInfo, RObjectType
from rdata.parser._parser import BYTECODE_SPECIAL_SET
from rdata.parser._xdr import ParserXDR

from ._source import check_expansion, damaged

# None of these holds data that we read. They come with any function, formula or fitted model.
_RAW, _BASE_NAMESPACE, _PACKAGE, _UNBOUND = 24, 250, 248, 252
_HAS_ATTRIBUTES = 1 << 9
_BYTECODE_PARTS = {kind.value for kind in BYTECODE_SPECIAL_SET}


class _TooLarge(Exception):
    """Carries a refusal through the parser, whose own errors are ValueErrors too."""


class _Parser(ParserXDR):
    def parse_R_object(
        self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: Any = None
    ) -> Any:
        references = [] if reference_list is None else reference_list
        start, flags = self.file.tell(), int.from_bytes(self.file.read(4))
        kind = flags & 255
        if info_int in _BYTECODE_PARTS or kind not in (_RAW, _BASE_NAMESPACE, _PACKAGE, _UNBOUND):
            self.file.seek(start)
            return super().parse_R_object(references, bytecode_rep_list, info_int)
        nothing = RObject(RObjectInfo(RObjectType.NILVALUE, False, False, False, 0, 0), None, None)
        if kind == _RAW:
            self.file.seek(max(self.parse_int(), 0), 1)
            if flags & _HAS_ATTRIBUTES:
                self.parse_R_object(references, bytecode_rep_list)
        elif kind == _PACKAGE:
            self.parse_int()
            for _ in range(self.parse_int()):
                self.parse_R_object(references, bytecode_rep_list)
            references.append(nothing)
        return nothing


def parse(data: bytes, source: str) -> Any:
    size = 0

    def sequence(expand: Any, state: Any) -> Any:
        """R stores 1:n as three numbers."""
        nonlocal size
        size += 8 * int(state.value[0])
        try:
            check_expansion(len(data), size, source)
        except ValueError as error:
            raise _TooLarge from error
        return expand(state)

    expanders = dict(DEFAULT_ALTREP_MAP)
    expanders[b"wrap_list"] = expanders[b"wrap_real"]
    for name in (b"compact_intseq", b"compact_realseq"):
        expanders[name] = partial(sequence, expanders[name])
    parser = _Parser(data, expand_altrep=True, altrep_constructor_dict=expanders)
    parser.file.seek(data.find(b"X\n\0", 0, 10) + 2)
    try:
        with warnings.catch_warnings(action="ignore"):  # about parts of functions
            root = parser.parse_all().object
    except _TooLarge as error:
        raise ValueError(str(error.__cause__)) from None
    except (ValueError, LookupError, TypeError, AssertionError, RuntimeError) as error:
        if parser.file.tell() >= len(data):
            raise damaged(source, "it ends within an object") from error
        raise ValueError(
            f"{source} holds an R object with a part that only R can read ({error}). In R, save "
            "its matrix and its labels on their own."
        ) from error
    if parser.file.tell() != len(data):
        raise damaged(source, "it doesn't end where its object does")
    return root
