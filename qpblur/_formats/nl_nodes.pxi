"""Read an .nl file's expression trees into the arrays that a `Graph` takes."""

cdef dict REFUSED_OPERATORS = {
    4: "mod", 13: "floor", 14: "ceil", 55: "div", 56: "precision", 57: "round", 58: "trunc",
    59: "count", 60: "numberof", PIECEWISE: "a piecewise-linear term",
}  # fmt: skip


@cython.final
cdef class Nodes(Parser):
    """A tree is a float, or its last node's number, or a pair of a factor and such a number.

    Constants and factors get a node only if no sum takes them in, which halves a usual model.
    """

    cdef readonly array codes, starts, constants  # of the nodes
    cdef readonly array operands, weights  # of the edges
    cdef readonly array roots

    def __init__(self, source, n):
        super().__init__(source, n)
        self.codes, self.starts = array("i", [LEAF]) * n, array("i", [0]) * (n + 1)
        self.constants = array("d", [0]) * n
        self.operands, self.weights, self.roots = array("i"), array("d"), array("i")

    cdef _node(self, int code, list operands, double constant=0):
        """An operand is a node's number, or in a sum that with its factor."""
        cdef Py_ssize_t size = len(self.codes), first = len(self.operands), k
        cdef double weight
        if max(3 * size, first + len(operands)) >= 2**31 - 3:
            raise MemoryError("the model has too many terms")
        resize_smart(self.operands, first + len(operands))
        resize_smart(self.weights, first + len(operands))
        for k in range(len(operands)):
            weight, node = 1, operands[k]
            if type(node) is tuple:
                weight, node = <tuple>node
            self.operands.data.as_ints[first + k] = node
            self.weights.data.as_doubles[first + k] = weight
        resize_smart(self.codes, size + 1)
        resize_smart(self.constants, size + 1)
        resize_smart(self.starts, size + 2)
        self.codes.data.as_ints[size], self.constants.data.as_doubles[size] = code, constant
        self.starts.data.as_ints[size + 1] = first + len(operands)
        return size

    cdef _number(self, tree):
        if type(tree) is int:
            return tree
        return self._node(LEAF, [], tree) if type(tree) is float else self._sum([tree])

    cdef _sum(self, list trees):
        cdef Py_ssize_t k
        for k in range(len(trees)):
            if type(trees[k]) is float:
                trees[k] = self._number(trees[k])
        return self._node(SUM, trees)

    def close(self, tree, terms=()):
        """Make it a function, with these linear terms added. Returns its number among the trees."""
        cdef Py_ssize_t last = len(self.codes) - 1
        is_new = type(tree) is int and tree == last and not (self.roots and self.roots[-1] == last)
        if terms or not (is_new and self.codes[last] == SUM):  # else that sum serves as the root
            tree = self._sum([(value, self._variable(j)) for j, value in terms] + [tree])
        self.roots.append(tree)
        return len(self.roots) - 1

    cdef _definition(self, terms):
        return self.roots[self.close(self.read(), terms)]

    cdef _defined_as(self, index):
        return self._defined[index][1]

    cdef _count(self, code):
        count = OPERANDS.get(code, 0)
        if code in REFUSED_OPERATORS or count == 0:
            name = REFUSED_OPERATORS.get(code, f"operator {code}")
            raise FormatError(f"it has {name}, which is not supported")
        return count or self._source.integer()

    cdef _apply(self, int code, list operands):
        cdef Py_ssize_t k
        if code == SUBTRACT or code == NEGATE:
            operands[-1] = times(-1.0, operands[-1])
        if code == NEGATE:
            return operands[0]
        if code in (ADD, SUM, SUBTRACT):
            return self._sum(operands)
        if not operands:
            raise FormatError(f"operator {code} has no operands")
        if code == MULTIPLY and type(operands[0]) is float:
            return times(operands[0], operands[1])
        if code == MULTIPLY and type(operands[1]) is float:
            return times(operands[1], operands[0])
        if code in (ALL, ANY):
            tree = float(code == ALL)
            for operand in operands:
                tree = self._apply(BOTH_TRUE if code == ALL else EITHER_TRUE, [tree, operand])
            return tree
        if code == SQUARE:
            operands.append(2.0)
        if code in (FIXED_POWER, SQUARE, CONSTANT_POWER):
            code = POWER
        for k in range(len(operands)):
            operands[k] = self._number(operands[k])
        return self._node(code, operands)


cdef times(double factor, tree):
    if type(tree) is float:
        return factor * tree
    return (factor * tree[0], tree[1]) if type(tree) is tuple else (factor, tree)
