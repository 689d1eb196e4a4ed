"""Read an .nl file's expression trees as they are, into the arrays that a `Graph` takes."""

LEAF, CONSTANT_POWER, ALL, ANY, BOTH_TRUE, EITHER_TRUE = -1, 78, 70, 71, 21, 20
UNSUPPORTED = {
    4: "mod", 13: "floor", 14: "ceil", 55: "div", 56: "precision", 57: "round", 58: "trunc",
    59: "count", 60: "numberof", PIECEWISE: "a piecewise-linear term",
}  # fmt: skip
SIGNS = {SUBTRACT: (1.0, -1.0), NEGATE: (-1.0,)}


@cython.final
cdef class Nodes(Parser):
    """A tree is its last node's number. `close` makes it a function, or a defined variable."""

    cdef readonly array codes, starts, constants  # of the nodes
    cdef readonly array operands, weights  # of the edges
    cdef readonly array roots

    def __init__(self, source, n):
        super().__init__(source, n)
        self.codes, self.starts = array("i", [LEAF]) * n, array("i", [0]) * (n + 1)
        self.constants = array("d", [0]) * n
        self.operands, self.weights, self.roots = array("i"), array("d"), array("i")

    cdef _node(self, int code, list operands, weights=None, double constant=0):
        cdef Py_ssize_t size = len(self.codes), first = len(self.operands), k
        if max(3 * size, first + len(operands)) >= 2**31 - 3:
            raise MemoryError("the model has too many terms")
        resize_smart(self.operands, first + len(operands))
        resize_smart(self.weights, first + len(operands))
        for k in range(len(operands)):
            self.operands.data.as_ints[first + k] = operands[k]
            self.weights.data.as_doubles[first + k] = 1 if weights is None else weights[k]
        resize_smart(self.codes, size + 1)
        resize_smart(self.constants, size + 1)
        resize_smart(self.starts, size + 2)
        self.codes.data.as_ints[size], self.constants.data.as_doubles[size] = code, constant
        self.starts.data.as_ints[size + 1] = first + len(operands)
        return size

    def close(self, tree, terms=()):
        """End the tree, with these linear terms added. Returns its number among the trees."""
        operands = [self._variable(j) for j, _ in terms] + [tree]
        self.roots.append(self._node(SUM, operands, [value for _, value in terms] + [1.0]))
        return len(self.roots) - 1

    cdef _definition(self, terms):
        return self.roots[self.close(self.read(), terms)]

    cdef _defined_as(self, index):
        return self._defined[index][1]

    cdef _constant(self, value):
        return self._node(LEAF, [], None, value)

    cdef _count(self, code):
        if code in UNSUPPORTED or (code not in OPERANDS and code != CONSTANT_POWER):
            name = UNSUPPORTED.get(code, f"operator {code}")
            raise FormatError(f"it has {name}, which is not supported")
        return OPERANDS.get(code, 2) or self._source.integer()

    cdef _apply(self, code, operands):
        if code in (ADD, SUM, SUBTRACT, NEGATE):
            return self._node(SUM, operands, SIGNS.get(code))
        if code == SQUARE:
            operands.append(self._constant(2.0))
        if not operands:
            raise FormatError(f"operator {code} has no operands")
        if code in (ALL, ANY):
            tree, pairwise = self._constant(code == ALL), BOTH_TRUE if code == ALL else EITHER_TRUE
            for operand in operands:
                tree = self._node(pairwise, [tree, operand])
            return tree
        if code in (FIXED_POWER, SQUARE, CONSTANT_POWER):
            code = POWER
        return self._node(code, operands)
