"""Parse an .nl file's expressions without recursion: a tree may be as deep as it is large."""

cdef enum:
    LEAF = -1  # no operator
    ADD = 0, SUBTRACT = 1, MULTIPLY = 2, DIVIDE = 3, POWER = 5, NEGATE = 16, SUM = 54
    EITHER_TRUE = 20, BOTH_TRUE = 21, ALL = 70, ANY = 71
    PIECEWISE = 64, FIXED_POWER = 76, SQUARE = 77, CONSTANT_POWER = 78

FUNCTIONS = {
    13: "floor", 14: "ceil", 15: "fabs", 37: "tanh", 38: "tan", 39: "sqrt", 40: "sinh", 41: "sin",
    42: "log10", 43: "log", 44: "exp", 45: "cosh", 46: "cos", 47: "atanh", 49: "atan", 50: "asinh",
    51: "asin", 52: "acosh", 53: "acos",
}  # fmt: skip
OTHERS = {4: "mod", 6: "less", 11: "min", 12: "max", 35: "if", 48: "atan2", 55: "div", 57: "round"}
cdef dict OPERANDS = {  # None says that their number follows
    **dict.fromkeys((*FUNCTIONS, NEGATE, SQUARE, 34), 1),
    **dict.fromkeys((*range(7), *range(20, 25), 28, 29, 30, 48, *range(55, 59)), 2),
    **dict.fromkeys((FIXED_POWER, CONSTANT_POWER), 2),
    **dict.fromkeys((SUM, 11, 12, 59, 60, 70, 71)),
    35: 3,
}


cdef class Parser:
    """Variables from `n` on are defined ones. Each may use only those that came before it.

    A subclass says what a tree is. A variable's is its index, and a constant's a float.
    """

    cdef Source _source
    cdef Py_ssize_t _n
    cdef dict _defined  # each one's place in the file, and its tree

    def __init__(self, source, n):
        self._source, self._n, self._defined = source, n, {}

    def define(self, index, terms):
        """Read a defined variable's tree, which follows its linear terms."""
        if index < self._n or index in self._defined:
            raise FormatError(f"variable {index} cannot be defined here")
        tree = self._definition(terms)
        self._defined[index] = len(self._defined), tree

    def read(self):
        cdef list waiting = [], operands = None  # the operators outside the one in hand
        cdef Py_ssize_t missing = 0  # of its operands
        cdef str key
        code = None
        while True:
            if (key := self._source.key()) == "o":
                inner = self._source.integer()
                if (count := self._count(inner)) > 0:
                    waiting.append((code, missing, operands))
                    code, missing, operands = inner, min(count, 2**31), []
                    continue
                tree = self._apply(inner, [])
            else:
                tree = self._leaf(key)
            while waiting:
                operands.append(tree)
                missing -= 1
                if missing:
                    break
                tree = self._apply(code, operands)
                code, missing, operands = waiting.pop()
            else:
                return tree

    cdef _leaf(self, str key):
        if key == "v":
            return self._variable(self._source.integer())
        if key == "n":
            return self._source.real()
        if key in ("s", "l"):
            whole = self._source.short_integer() if key == "s" else self._source.integer()
            if not abs(whole) < 1e308:
                raise FormatError("a constant is too large")
            return float(whole)
        raise FormatError(f"found {key!r} where an expression should be" if key else TRUNCATED)

    cdef _variable(self, index):
        if 0 <= index < self._n:
            return index
        if index not in self._defined:
            raise FormatError(f"there is no variable {index}")
        return self._defined_as(index)

    # What a subclass gives

    cdef _defined_as(self, index):
        raise NotImplementedError

    cdef _definition(self, terms):
        raise NotImplementedError

    cdef _count(self, code):
        """Of an operator's operands. This is the place to refuse it."""
        raise NotImplementedError

    cdef _apply(self, int code, list operands):
        raise NotImplementedError
