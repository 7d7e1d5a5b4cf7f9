"""Text to tree. Python's own parser would refuse `as`, which is arsenic, and `yield`."""

import math
import re
from itertools import pairwise
from typing import NamedTuple, NoReturn

from supply_chain.errors import ModelError, suggestion
from supply_chain.expressions.tree import (
    MATCHES,
    Apply,
    Curve,
    Expression,
    Name,
    Node,
    Number,
    Text,
    children,
    fold_case,
    walk,
)

MAX_LENGTH = 10_000
MAX_NESTING = 40
MAX_DEPTH = 200

_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9][0-9_]*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
      | (?P<dotted>(?:[^\W\d]\w*|`[^`]+`)\.(?:[^\W\d]\w*|`[^`]+`))
      | (?P<word>(?:[^\W\d]|\{sim\})(?:\w|\{sim\})*)
      | (?P<column>`[^`]+`)
      | (?P<text>'[^']*'|"[^"]*")
      | (?P<sign>\*\*|[<>=!]=|[-+*/<>()\[\],])""",
    re.VERBOSE,
)
_CURES = {
    "=": "Write == to compare.",
    "^": "Write ** for a power.",
    "&": "Write the word and.",
    "|": "Write the word or.",
    **dict.fromkeys("'\"`", "Close the quotation."),
}
_KEYWORDS = ("and", "or", "not", "in")
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
# How many arguments each takes; None is two or more.
_FUNCTIONS = {"min": None, "max": None, "abs": 1, "exp": 1, "log": 1, "sqrt": 1, "where": 3, "curve": 3}


class _Token(NamedTuple):
    kind: str
    text: str
    position: int


def parse(text: str) -> Expression:
    """Raises ModelError, with the place in `text` and a cure."""
    if len(text) > MAX_LENGTH:
        raise ModelError(f"the expression is over {MAX_LENGTH:,} characters long. Split it into properties.")
    root = _Parser(text).whole()
    if _depth(root) > MAX_DEPTH:
        raise ModelError(f"the expression chains over {MAX_DEPTH} operations. Split it into properties.")
    for node in walk(root):
        operator = node.operator if isinstance(node, Apply) else "curve"
        numbers = () if operator in MATCHES else children(node)[: 1 if operator == "where" else None]
        if any(gives_text(operand) for operand in numbers):
            raise ModelError(
                f"{text[:80]!r} uses quoted text as a number or a test. Compare text with ==, != or in; "
                "put a column's name in backticks."
            )
    return Expression(text, root)


def gives_text(node: Node) -> bool:
    if isinstance(node, Apply) and node.operator == "where":
        return any(gives_text(branch) for branch in node.operands[1:])
    return isinstance(node, Text)


def _depth(root: Node) -> int:
    depth, level = 0, [root]
    while level:
        # A chained comparison holds its middle operand twice.
        depth, level = depth + 1, [child for node in level for child in children(node)]
        if len(level) > MAX_LENGTH:
            return MAX_DEPTH + 1
    return depth


def _match(subject: Node, options: list[Node]) -> Node:
    if options == [Name("block_id")]:
        subject, options = options[0], [subject]
    if subject != Name("block_id"):
        return Apply("in", (subject, *options))
    # Another column is known only as a code, so only a number or quoted text can be compared as written.
    ids = [option for option in options if isinstance(option, Number | Text)]
    others = [option for option in options if not isinstance(option, Number | Text)]
    tests = [Apply(operator, (subject, *some)) for operator, some in (("is_id", ids), ("in", others)) if some]
    return tests[0] if len(tests) == 1 else Apply("or", tuple(tests))


class _Parser:
    """Recursive descent: one method for each level of precedence, loosest first."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._nesting = 0
        self._tokens = self._split()[::-1]

    def _split(self) -> list[_Token]:
        tokens, position = [], 0
        while position < len(self._text):
            if self._text[position].isspace():
                position += 1
                continue
            found = _TOKEN.match(self._text, position)
            if not found:
                sign = self._text[position]
                cure = _CURES.get(sign, "A formula is arithmetic; put an unusual column name in backticks.")
                self._fail(f"{sign!r} has no meaning", position, cure)
            if found.lastgroup == "word" and fold_case(found[0]) in _KEYWORDS:
                tokens.append(_Token("sign", fold_case(found[0]), position))
            else:
                tokens.append(_Token(str(found.lastgroup), found[0], position))
            position = found.end()
        return [*tokens, _Token("end", "", position)]

    def _fail(self, fault: str, position: int, cure: str) -> NoReturn:
        shown = self._text[max(0, position - 50) : position + 50]
        raise ModelError(f"{fault} at character {position + 1} of {shown!r}. {cure}")

    def _unexpected(self, cure: str) -> NoReturn:
        token = self._tokens[-1]
        fault = "the expression stops short" if token.kind == "end" else f"{token.text!r} is unexpected"
        self._fail(fault, token.position, cure)

    def _take(self, *signs: str) -> str | None:
        token = self._tokens[-1]
        return self._tokens.pop().text if token.kind == "sign" and token.text in signs else None

    def _expect(self, sign: str) -> None:
        if not self._take(sign):
            self._unexpected(f"Put {sign} there.")

    def _deeper(self) -> None:
        self._nesting += 1
        if self._nesting > MAX_NESTING:
            self._fail(f"nesting passes {MAX_NESTING} levels", self._tokens[-1].position, "Use properties.")

    def whole(self) -> Node:
        node = self._either()
        if self._tokens[-1].kind != "end":
            self._unexpected("Put an operator before it, or backticks around a name with spaces.")
        return node

    def _either(self) -> Node:
        node = self._both()
        while self._take("or"):
            node = Apply("or", (node, self._both()))
        return node

    def _both(self) -> Node:
        node = self._negation()
        while self._take("and"):
            node = Apply("and", (node, self._negation()))
        return node

    def _negation(self) -> Node:
        count = 0
        while self._take("not"):
            count += 1
        node = self._comparison()
        for _ in range(count):
            node = Apply("not", (node,))
        return node

    def _comparison(self) -> Node:
        left = node = self._sum()
        if word := self._take("in", "not"):
            if word == "not":
                self._expect("in")
            node = _match(left, self._list())
            return Apply("not", (node,)) if word == "not" else node
        while sign := self._take(*_COMPARISONS):
            right = self._sum()
            test = _match(left, [right]) if sign in ("==", "!=") else Apply(sign, (left, right))
            test = Apply("not", (test,)) if sign == "!=" else test
            node, left = test if node is left else Apply("and", (node, test)), right
        return node

    def _sum(self) -> Node:
        node = self._product()
        while sign := self._take("+", "-"):
            node = Apply(sign, (node, self._product()))
        return node

    def _product(self) -> Node:
        node = self._power()
        while sign := self._take("*", "/"):
            node = Apply(sign, (node, self._power()))
        return node

    def _power(self) -> Node:
        self._deeper()
        if sign := self._take("-", "+"):
            node = self._power()
            if sign == "-":
                node = Number(-node.value) if isinstance(node, Number) else Apply("-", (Number(0.0), node))
        else:
            node = self._atom()
            if self._take("**"):
                node = Apply("**", (node, self._power()))
        self._nesting -= 1
        return node

    def _atom(self) -> Node:
        if self._take("("):
            node = self._either()
            self._expect(")")
            return node
        if self._tokens[-1].kind in ("sign", "end"):
            self._unexpected("Put a number or a name there.")
        token = self._tokens.pop()
        if token.kind == "number":
            value = float(token.text.replace("_", ""))
            if not math.isfinite(value):
                self._fail("the number is too large", token.position, "Use a smaller one.")
            return Number(value)
        if token.kind == "text":
            return Text(token.text[1:-1])
        if token.kind == "word" and self._take("("):
            return self._call(token)
        return Name(fold_case(token.text.replace("`", "")))

    def _call(self, token: _Token) -> Node:
        function = fold_case(token.text)
        if function not in _FUNCTIONS:
            self._fail(
                f"there is no function {token.text!r}", token.position, suggestion(function, _FUNCTIONS)
            )
        if function == "curve":
            return self._curve(token)
        operands, wanted = self._items(")"), _FUNCTIONS[function]
        if len(operands) != (wanted or max(2, len(operands))):
            cure = f"Give it {wanted or 'two or more'}."
            self._fail(f"{function} has {len(operands)} argument(s)", token.position, cure)
        if wanted:
            return Apply(function, tuple(operands))
        node = operands[0]
        for operand in operands[1:]:
            node = Apply(function, (node, operand))
        return node

    def _curve(self, token: _Token) -> Node:
        operand, axes = self._either(), []
        for _ in range(2):
            self._expect(",")
            items = self._list()
            axes.append(tuple(item.value for item in items if isinstance(item, Number)))
            if len(axes[-1]) != len(items):
                self._fail("curve has a point that is no number", token.position, "List plain numbers.")
        self._expect(")")
        xs, ys = axes
        if len(xs) != len(ys) or any(after <= before for before, after in pairwise(xs)):
            self._fail("curve's points do not fit", token.position, "Give rising xs, and as many ys.")
        return Curve(operand, xs, ys)

    def _list(self) -> list[Node]:
        self._expect("[")
        self._deeper()
        items = self._items("]")
        self._nesting -= 1
        return items

    def _items(self, closing: str) -> list[Node]:
        items = [self._either()]
        while self._take(","):
            if self._take(closing):
                return items
            items.append(self._either())
        self._expect(closing)
        return items
