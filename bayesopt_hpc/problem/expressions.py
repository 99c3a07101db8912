"""Arithmetic and comparisons over named values, as in `minimize:` and `constraints:`.

Python's parser builds the tree; only the nodes listed here are accepted, and nothing is passed to `eval`.
"""

import ast
import functools
import keyword
import math
import operator
import re
import unicodedata
import warnings
from collections.abc import Callable, Mapping
from typing import Any

from bayesopt_hpc.errors import InputError, Where, suggest

MAX_LENGTH = 2000
MAX_DEPTH = 100

_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Mod: operator.mod,
    ast.FloorDiv: operator.floordiv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_UNARY = ("sqrt", "exp", "log", "log10", "log2", "sin", "cos", "tan", "sinh", "cosh", "tanh", "floor", "ceil")
# name: (function for one number, its name in NumPy)
_FUNCTIONS: dict[str, tuple[Callable[..., Any], str]] = {
    **{name: (getattr(math, name), name) for name in _UNARY},
    **{name: (getattr(math, name), f"arc{name[1:]}") for name in ("asin", "acos", "atan")},
    "abs": (abs, "abs"),
    "min": (min, "minimum"),
    "max": (max, "maximum"),
}
_CONSTANTS = {"pi": math.pi, "true": True, "false": False}
_SPELLINGS = {"^": "**", "≤": "<=", "≥": ">=", "−": "-", "×": "*"}
_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|[^\W\d]\w*|\s+|.""")
_LOGIC = {"and", "or", "not"}


class Expression:
    """A parsed expression: a number, or a condition if it compares."""

    def __init__(self, text: object, where: Where = ()) -> None:
        if not isinstance(text, str) or not text.strip():
            raise InputError(f"expected an expression such as `drop + 2 * mass`, not {text!r}.", where)
        if len(text) > MAX_LENGTH:
            raise InputError(f"the expression is longer than the limit of {MAX_LENGTH} characters.", where)
        self.text, self._where = text.strip(), where
        self._written: dict[str, str] = {}
        self._variables: set[str] = set()
        self._tree = self._parse()
        self.is_condition = self._check(self._tree, 0)
        self.names = frozenset(self._variables)

    def __repr__(self) -> str:
        return f"Expression({self.text!r})"

    @property
    def required_names(self) -> frozenset[str]:
        """The names that must be given: `pi` needs no value, though a parameter may take that name."""
        return self.names - _CONSTANTS.keys()

    @property
    def is_name(self) -> bool:
        return isinstance(self._tree, ast.Name)

    def __call__(self, values: Mapping[str, Any], library: Any = None) -> Any:
        """The value for numbers, NaN where it has none; with `library=numpy`, elementwise for arrays."""
        return self._guarded(lambda: self._evaluate(self._tree, values, library), library)

    def holds(self, values: Mapping[str, Any]) -> bool:
        return self(values) is True

    def violation(self, values: Mapping[str, Any], library: Any = None) -> Any:
        """A continuous measure of a condition: negative where it holds, positive where it does not."""
        return self._guarded(lambda: self._violation(self._tree, values, library), library)

    @staticmethod
    def _guarded(compute: Callable[[], Any], library: Any) -> Any:
        try:
            if library is None:
                return compute()
            with library.errstate(all="ignore"):
                return compute()
        except (ArithmeticError, ValueError, TypeError):
            return math.nan

    def _fault(self, cause: str) -> InputError:
        shown = self.text if len(self.text) <= 80 else self.text[:77] + "..."
        return InputError(f"cannot read `{shown}`: {cause}", self._where)

    def _respell(self, match: re.Match[str]) -> str:
        token = match[0]
        if token.isspace():
            return " "
        if token == "#":
            raise self._fault("`#` has no meaning here.")
        # `lambda` is a fine name for a parameter, and Python would fold the micro sign into a Greek mu.
        if token.isidentifier() and token not in _LOGIC:
            if keyword.iskeyword(token) or unicodedata.normalize("NFKC", token) != token:
                alias = f"_{token.encode().hex()}_"
                self._written[alias] = {"True": "true", "False": "false"}.get(token, token)
                return alias
            return token
        return _SPELLINGS.get(token, token)

    def _parse(self) -> ast.expr:
        source = _TOKEN.sub(self._respell, self.text)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return ast.parse(source, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            if re.search(r"(?<![<>=!])=(?!=)", source):
                raise self._fault("compare with <=, >=, <, >, == or !=.") from None
            raise self._fault("check the brackets and operators, and write products with `*`.") from None

    def _check(self, node: ast.expr, depth: int) -> bool:
        """Refuse all but the known nodes, and return whether this one is a condition."""
        if depth > MAX_DEPTH:
            raise self._fault(f"it is nested deeper than the limit of {MAX_DEPTH}.")
        match node:
            case ast.Constant(value=int() | float() as number):
                if abs(number) > 1e308:
                    raise self._fault("a number in it is too large.")
                return False
            case ast.Name(id=name):
                self._variables.add(self._written.get(name, name))
                return False
            case ast.BoolOp(values=operands):
                return self._check_all(operands, depth, conditions=True)
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return self._check_all([operand], depth, conditions=True)
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return self._check_all([operand], depth, conditions=False)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS or isinstance(op, ast.Pow):
                return self._check_all([left, right], depth, conditions=False)
            case ast.Compare(left=left, ops=ops, comparators=others) if all(type(op) in _OPERATORS for op in ops):
                takes_text = all(isinstance(op, ast.Eq | ast.NotEq) for op in ops)
                operands = [side for side in (left, *others) if not (takes_text and _is_text(side))]
                self._check_all(operands, depth, conditions=False)
                return True
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                if name not in _FUNCTIONS:
                    raise self._fault(f"there is no function '{name}'. {suggest(name, _FUNCTIONS)}")
                if len(arguments) < 2 if name in ("min", "max") else len(arguments) != 1:
                    raise self._fault(f"{name}() cannot take {len(arguments)} argument(s).")
                return self._check_all(arguments, depth, conditions=False)
            case ast.Tuple():
                raise self._fault("a comma has no meaning here. Write decimals with a point, and one expression each.")
        raise self._fault("only numbers, names, + - * / ** %, comparisons, and/or/not and functions are allowed.")

    def _check_all(self, nodes: list[ast.expr], depth: int, *, conditions: bool) -> bool:
        if any(self._check(node, depth + 1) != conditions for node in nodes):
            raise self._fault("`and`, `or` and `not` join comparisons, and arithmetic takes numbers.")
        return conditions

    def _evaluate(self, node: ast.expr, values: Mapping[str, Any], library: Any) -> Any:
        def of(child: ast.expr) -> Any:
            return self._evaluate(child, values, library)

        def number(child: ast.expr) -> Any:
            # As floats, 9 ** 9 ** 9 overflows at once, and a text times 1e9 is no text.
            return float(of(child)) if library is None else library.asarray(of(child), dtype=float)

        match node:
            case ast.Constant(value=value):
                return value
            case ast.Name(id=name):
                name = self._written.get(name, name)
                return values[name] if name in values else _CONSTANTS[name]
            case ast.BoolOp(op=op, values=operands):
                if library is None:
                    return (all if isinstance(op, ast.And) else any)(map(of, operands))
                return functools.reduce(operator.and_ if isinstance(op, ast.And) else operator.or_, map(of, operands))
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return of(operand) ^ True
            case ast.UnaryOp(op=op, operand=operand):
                return _OPERATORS[type(op)](number(operand))
            case ast.BinOp(left=left, op=ast.Pow(), right=right):
                return (math.pow if library is None else library.power)(number(left), number(right))
            case ast.BinOp(left=left, op=op, right=right):
                return _OPERATORS[type(op)](number(left), number(right))
            case ast.Compare():
                pairs = (_OPERATORS[type(op)](of(left), of(right)) for left, op, right in _links(node))
                return all(pairs) if library is None else functools.reduce(operator.and_, pairs)
            case ast.Call(func=ast.Name(id=name), args=arguments):
                return _apply(name, [number(argument) for argument in arguments], library)
        raise AssertionError(node)

    def _violation(self, node: ast.expr, values: Mapping[str, Any], library: Any) -> Any:
        match node:
            case ast.BoolOp(op=op, values=operands):
                parts = [self._violation(operand, values, library) for operand in operands]
                return _apply("max" if isinstance(op, ast.And) else "min", parts, library)
            case ast.UnaryOp(operand=operand):
                return -self._violation(operand, values, library)
            case ast.Compare():
                gaps = [
                    _gap(self._evaluate(left, values, library), op, self._evaluate(right, values, library))
                    for left, op, right in _links(node)
                ]
                return gaps[0] if len(gaps) == 1 else _apply("max", gaps, library)
        raise AssertionError(node)


def _is_text(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def _links(node: ast.Compare) -> list[tuple[ast.expr, ast.cmpop, ast.expr]]:
    """`a < b < c` as `a < b` and `b < c`."""
    return list(zip([node.left, *node.comparators], node.ops, node.comparators, strict=False))


def _gap(left: Any, op: ast.cmpop, right: Any) -> Any:
    if isinstance(op, ast.Eq | ast.NotEq):
        return 1.0 - 2.0 * _OPERATORS[type(op)](left, right)
    return left - right if isinstance(op, ast.Lt | ast.LtE) else right - left


def _apply(name: str, arguments: list[Any], library: Any) -> Any:
    for_numbers, for_arrays = _FUNCTIONS[name]
    if library is None:
        return math.nan if any(map(math.isnan, arguments)) else for_numbers(*arguments)
    function = getattr(library, for_arrays)
    return function(*arguments) if len(arguments) == 1 else functools.reduce(function, arguments)
