"""The small part of MATLAB that case files use, worked out without running anything.

That part is the assignment of tables, arithmetic on their columns, and ``if`` without ``else``. Any
other statement is refused, as it might change the case. An expression is respelt so that Python's
parser can read it, and its tree is then worked out here, node by node.
"""

from __future__ import annotations

import ast
import re
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from testbed.errors import InputError
from testbed.grid.arrays import Floats
from testbed.grid.conversion.validation import MOST_BUSES
from testbed.grid.formats.matlab_text import STRINGS, code_lines, find_mark, first_statement

LONGEST_EXPRESSION = 2000
"""In characters. It bounds the work of Python's parser."""
MOST_STATEMENTS = 10_000
"""A real case has a few dozen, as a whole table counts as one."""
MOST_WORK = 50_000_000
"""Each number that is worked out or copied counts as one. That bounds both time and memory."""
WORK_OF_A_TERM = 100
"""What each term of an expression counts on top of its numbers, for the time that Python takes."""
_COLUMNS = {
    "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
    "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX",
    "PQ PV REF NONE",
}
"""MATPOWER's names for its columns and its kinds of bus. Each list is numbered from 1."""
_CONSTANTS = {name: float(n) for names in _COLUMNS for n, name in enumerate(names.split(), 1)}
_CONSTANTS |= {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "true": 1, "false": 0}
_FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    **{name: getattr(np, name) for name in ("sqrt", "sin", "cos", "tan", "abs", "exp")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")},
}
# Python's parser reads the element-wise operators under these names.
_SPELLING = {".*": "@", "./": "//", ".^": "**", "^": "**"}
_OPERATORS: dict[type, Any] = {
    ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.MatMult: np.multiply,
    ast.Div: np.divide, ast.FloorDiv: np.divide, ast.Pow: np.power,
}  # fmt: skip
_OPENING = re.compile(r"\s*([\w.]+)\s*=\s*([\[{])")
_FUNCTION = re.compile(r"function\b\s*+(?:\[?\s*+(\w++)\s*+\]?\s*+=)?.*")
_IGNORED = re.compile(
    r"define_constants|clc|close all|end(?:if|function)?|\[[\w\s,~]*\]\s*=\s*idx_\w+(?:\(\))?"
)
_BLOCKS = ("if", "for", "while", "switch", "try")
_UNKNOWN = "unknown"
"""A value that could not be worked out. Like any text, it is refused where it is used."""
_CLEARING = re.compile(r"clear(?: all)?|\w+\s*=\s*struct(?:\(\))?")
_WRONG_CODE = (ValueError, LookupError, TypeError, AttributeError, SyntaxError)
_FAILURES = (*_WRONG_CODE, RecursionError, OverflowError, MemoryError)
"""What working out an expression raises if it is not understood, or is too large."""
_ASSIGNMENT = re.compile(r"([\w.]++)\s*+(\(.*\))?\s*+=(?!=)\s*(.*)")


class Workspace:
    """The variables of a file, once its statements have been followed to the end.

    A variable that cannot be worked out is an error if it is among the ``wanted`` ones. Another
    field of a struct becomes unknown, which is an error only where it is used.
    """

    def __init__(self, text: str, file: str, wanted: set[str]) -> None:
        self._values: dict[str, Any] = {}
        self._lines: dict[str, list[int]] = {}
        self._file, self._wanted = file, wanted
        self._skipping = 0  # How many blocks deep it is inside an 'if' that was false.
        self._result, self._has_begun, self._has_returned = "", False, False
        self._work = 0
        source, count = code_lines(text), 0
        for line, code in source:
            while code.strip() and not self._has_returned:
                if (count := count + 1) > MOST_STATEMENTS:
                    raise self._error(line, f"there are over {MOST_STATEMENTS} statements")
                if opening := _OPENING.match(code):
                    line, code = self._table(opening, line, code[opening.end() :], source)
                else:
                    statement, code = first_statement(code)
                    self._statement(statement.strip(), line)

    def case(self) -> tuple[dict[str, Any], dict[str, list[int]]]:
        """Return the fields of the case, and the line of each row of its tables.

        That is the struct which the function returns, or else the last with buses. The oldest
        cases have plain variables instead.
        """
        structs = [name.removesuffix("bus") for name in self._values if name.endswith(".bus")]
        own = f"{self._result}."
        is_returned = any(name.startswith(own) for name in self._values)
        prefix = own if is_returned else structs[-1] if structs else ""

        def fields(variables: dict[str, Any]) -> dict[str, Any]:
            return {k.removeprefix(prefix): v for k, v in variables.items() if k.startswith(prefix)}

        return fields(self._values), fields(self._lines)

    def _error(self, line: int, cause: str, fix: str = "") -> InputError:
        return InputError(cause, fix, self._file, line)

    def _table(
        self, opening: re.Match[str], line: int, code: str, source: Iterator[tuple[int, str]]
    ) -> tuple[int, str]:
        """Read a table up to its closing bracket. Return that line, and the code after it."""
        target, closing, first = opening[1], "]" if opening[2] == "[" else "}", line
        name = _plain_name(target)
        rows = []
        while (end := find_mark(code, closing)) < 0:
            rows.append((line, code))
            if (following := next(source, None)) is None:
                cause = f"the file ends inside the table '{name}' of line {first}"
                raise self._error(line, cause, "It has been cut short.")
            line, code = following
        rows.append((line, code[:end]))
        operation, rest = first_statement(code[end + 1 :])
        if self._skipping:
            return line, rest
        if operation.strip():
            if name in self._wanted:
                raise self._unreadable(line, f"… {closing}{operation}")
            self._values[target] = _UNKNOWN
        elif closing == "}":
            found = (text for _, row in rows for text in STRINGS.findall(row))
            self._values[target] = [(one or two).replace("''", "'") for one, two in found]
        else:
            rows = [(at, row) for at, code in rows for row in code.split(";") if row.strip()]
            try:
                self._store(target, rows)
            except InputError:
                if name in self._wanted or self._work > MOST_WORK:
                    raise
                self._values[target] = _UNKNOWN
        return line, rest

    def _store(self, target: str, rows: list[tuple[int, str]]) -> None:
        name = _plain_name(target)
        if name == "bus" and len(rows) > MOST_BUSES:
            fix = f"The limit is {MOST_BUSES}."
            raise self._error(rows[MOST_BUSES][0], f"it has {len(rows)} buses", fix)
        table = [[self._number(cell, line) for cell in _cells(row)] for line, row in rows]
        for (line, _), cells in zip(rows, table, strict=True):
            if len(cells) != len(table[0]):
                counts = f"{len(cells)} numbers, and the first {len(table[0])}"
                raise self._error(line, f"this row of '{name}' has {counts}")
        self._values[target] = np.array(table, float, ndmin=2)
        self._lines[target] = [line for line, _ in rows]

    def _number(self, cell: str, line: int) -> float:
        try:
            return float(cell)
        except ValueError:
            try:
                return float(self._evaluate(_parsed(cell)).item())
            except _FAILURES:
                self._check_work(line)
                raise self._error(line, f"'{cell[:40]}' is not a number") from None

    def _statement(self, statement: str, line: int) -> None:
        word = re.split(r"\W", statement, maxsplit=1)[0]
        if self._skipping and (self._skipping > 1 or word not in ("else", "elseif")):
            is_end = word.startswith("end") and word == statement
            self._skipping += (word in _BLOCKS) - is_end
            return
        if function := _FUNCTION.fullmatch(statement):
            # A second function is a helper, and a call of it would have been refused.
            self._has_returned, self._has_begun = self._has_begun, True
            self._result = self._result or function[1] or ""
            return
        self._has_returned = statement == "return"
        clears_nothing = _CLEARING.fullmatch(statement) and not self._values
        if not statement or _IGNORED.fullmatch(statement) or clears_nothing or self._has_returned:
            return
        assignment = _ASSIGNMENT.fullmatch(statement)
        try:
            if word == "if":
                self._skipping = int(not self._evaluate(_parsed(statement[2:])).item())
            elif assignment:
                self._assign(*assignment.groups())
            else:
                raise ValueError
        except _FAILURES:
            self._check_work(line)
            name = _plain_name(assignment[1]) if assignment else ""
            if not assignment or name in self._wanted or "." not in assignment[1]:
                raise self._unreadable(line, statement) from None
            self._values[assignment[1]] = _UNKNOWN

    def _check_work(self, line: int) -> None:
        if self._work > MOST_WORK:
            cause = f"its arithmetic is over the limit of {MOST_WORK:,} numbers"
            raise self._error(line, cause, "Load it in MATPOWER, and save it again with savecase.")

    def _unreadable(self, line: int, statement: str) -> InputError:
        fix = "It may change the case. Load it in MATPOWER, and save it again with savecase."
        return self._error(line, f"'{statement[:60]}' cannot be worked out without MATLAB", fix)

    def _assign(self, target: str, indices: str | None, expression: str) -> None:
        if (text := STRINGS.fullmatch(expression)) and indices is None:
            self._values[target] = text[1] or text[2]
        elif indices is None:
            self._values[target] = self._evaluate(_parsed(expression)).copy()
        else:
            call: Any = _parsed(f"table{indices}")
            table = self._values[target]
            table[self._places(call.args, table)] = self._evaluate(_parsed(expression))

    def _places(self, indices: list[ast.expr], table: Floats) -> Any:
        """Turn MATLAB's indices, which count from 1, into NumPy's."""
        chosen = []
        for index, length in zip(indices, table.shape, strict=True):
            is_all = isinstance(index, ast.Constant) and index.value is ...
            places = np.arange(length) if is_all else self._evaluate(index).ravel() - 1
            if len(places) > length or not np.isin(places, np.arange(length)).all():
                raise ValueError
            chosen.append(places.astype(int))
        return np.ix_(*chosen)

    def _evaluate(self, node: ast.expr) -> Any:
        """Return the value of an expression as a matrix, and count the work."""
        value = self._value(node)
        self._work += WORK_OF_A_TERM + value.size
        if self._work > MOST_WORK:
            raise OverflowError
        return value

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(int() | float() as number):
                return np.full((1, 1), float(number))
            case ast.Name() | ast.Attribute():
                name = ast.unparse(node)
                value = self._values[name] if name in self._values else _CONSTANTS[name]
                if isinstance(value, str | list):
                    raise ValueError
                return np.atleast_2d(np.asarray(value, float))
            case ast.List(items):
                return np.array([[self._evaluate(item).item() for item in items]])
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                return self._evaluate(operand) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.BinOp(left, operator, right):
                return _combined(operator, self._evaluate(left), self._evaluate(right))
            case ast.Call(ast.Name(name), [argument], []) if name in _FUNCTIONS:
                with np.errstate(all="ignore"):
                    return _FUNCTIONS[name](self._evaluate(argument))
            case ast.Call(source, indices, []):
                return (table := self._value(source))[self._places(indices, table)]
        raise ValueError


def _combined(operator: ast.operator, left: Floats, right: Floats) -> Any:
    """Apply an operator element by element. Products and quotients of matrices are refused."""
    is_matrix_algebra = right.size > 1 and (
        isinstance(operator, ast.Div) or (isinstance(operator, ast.Mult) and left.size > 1)
    )
    if is_matrix_algebra or not (left.shape == right.shape or 1 in (left.size, right.size)):
        raise ValueError
    with np.errstate(all="ignore"):
        return _OPERATORS[type(operator)](left, right)


def _parsed(expression: str) -> ast.expr:
    """Respell a MATLAB expression as Python, and return its tree. A lone ``:`` becomes ``...``."""
    if len(expression) > LONGEST_EXPRESSION or re.search(r"@|//|\*\*", expression):
        raise ValueError
    for theirs, ours in _SPELLING.items():
        expression = expression.replace(theirs, ours)
    expression = re.sub(r"(?<=[(,])\s*:\s*(?=[,)])", "...", expression)
    listed = re.sub(r"\[([^\]]*)\]", lambda row: f"[{','.join(_cells(row[1]))}]", expression)
    with warnings.catch_warnings(action="error", category=SyntaxWarning):
        tree = ast.parse(code := listed.strip().encode(), mode="eval").body
    if b"**" in code and any(_is_tower(node, code) for node in ast.walk(tree)):
        raise ValueError
    return tree


def _is_tower(node: ast.AST, code: bytes) -> bool:
    """Tell whether a node is a^b^c, which Python works out from the right but MATLAB does not."""
    if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow)):
        return False
    upper = node.right
    while isinstance(upper, ast.UnaryOp):
        upper = upper.operand
    is_power = isinstance(upper, ast.BinOp) and isinstance(upper.op, ast.Pow)
    return is_power and b"(" not in code[node.left.end_col_offset : upper.col_offset]


def _cells(row: str) -> list[str]:
    return row.replace(",", " ").split()


def _plain_name(target: str) -> str:
    """Return a field's name without its struct's."""
    return target.partition(".")[2] or target
