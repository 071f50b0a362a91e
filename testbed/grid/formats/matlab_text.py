"""Where MATLAB's comments, strings and statements begin and end."""

from __future__ import annotations

import re
from collections.abc import Iterator

STRINGS = re.compile(r"""'((?:[^'\n]|'')*)'|"([^"\n]*)\"""")
# A quote just after a value transposes it.
_QUOTED = r"""((?<![\w\])}.'])'(?:[^'\n]|'')*'|"[^"\n]*")"""
_COMMENT = re.compile(_QUOTED + r"|[%#].*")
_MARK = re.compile(_QUOTED + r"|[][(){},;]")


def code_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield the lines without their comments, and joined where they are continued."""
    pending, in_block = list[str](), False
    for number, line in enumerate(text.split("\n"), 1):
        if in_block or line.strip() == "%{":
            in_block = line.strip() != "%}"
            continue
        has_comment = "%" in line or "#" in line
        code = _COMMENT.sub(lambda found: found[1] or "", line) if has_comment else line
        if "..." in code and "..." in STRINGS.sub("", code):
            pending.append(code.partition("...")[0])
            continue
        code, pending = " ".join([*pending, code]), []
        if code.strip():
            yield number, code


def find_mark(code: str, mark: str) -> int:
    """Return the place of a bracket outside text, or -1."""
    if mark not in code:
        return -1
    return next((found.start() for found in _MARK.finditer(code) if found[0] == mark), -1)


def first_statement(code: str) -> tuple[str, str]:
    """Split at the first comma or semicolon outside brackets and text."""
    depth = 0
    for mark in _MARK.finditer(code):
        depth += (mark[0] in "[({") - (mark[0] in "])}")
        if depth <= 0 and mark[0] in ",;":
            return code[: mark.start()], code[mark.end() :]
    return code, ""
