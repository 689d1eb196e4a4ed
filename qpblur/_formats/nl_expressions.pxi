"""Read an .nl file's expression trees, and expand them into linear terms and products.

A tree is kept as sums and products, with its constants folded. Expansion then sends each node's
weight down to its children, so no partial sum is ever copied, and the time is linear in the tree.
It uses a stack of its own, since a tree may be as deep as it is large.

A tree is a float for a constant, an int for a variable, or a `Node`.
"""

BOTH = 1.0, 1.0
BEYOND = 3  # the degree of whatever is not quadratic


@cython.final
@cython.trashcan(True)  # a deep tree would otherwise be freed by recursion
cdef class Node:
    """A weighted sum of its parts. Without weights, their product, or else what `cause` says."""

    cdef readonly object degree, parts, weights, cause

    def __init__(self, degree, parts, weights, cause=""):
        self.degree, self.parts, self.weights, self.cause = degree, parts, weights, cause


@cython.final
cdef class Expressions(Parser):
    cdef _definition(self, terms):
        parts = [self._variable(j) for j, _ in terms] + [self.read()]
        return self._sum(parts, [value for _, value in terms] + [1.0])

    cpdef Py_ssize_t degree(self, tree):
        if type(tree) is int and tree >= self._n:
            tree = self._defined[tree][1]  # a Node, since a constant one is never referred to
        return 0 if type(tree) is float else 1 if type(tree) is int else int(tree.degree)

    cdef _defined_as(self, index):
        tree = self._defined[index][1]
        return tree if type(tree) is float else index

    cdef _count(self, code):
        if code not in OPERANDS:
            kind = "a piecewise-linear term" if code == PIECEWISE else f"operator {code}"
            raise NotQuadratic(f"it has {kind}, which is not quadratic")
        return OPERANDS[code] or self._source.integer()

    cdef _sum(self, parts, weights):
        degree = 0
        for part in parts:
            degree = max(degree, self.degree(part))
        return (
            Node(degree, tuple(parts), weights) if degree else float(sum(map(mul, weights, parts)))
        )

    cdef _product(self, left, right):
        if type(right) is float:
            left, right = right, left
        if type(left) is float:
            return self._sum((right,), (left,)) if left else 0.0
        if (degree := self.degree(left) + self.degree(right)) == 2:
            return Node(degree, (left, right), None)
        return Node(BEYOND, (left, right), None, "a product of degree above 2")

    cdef _apply(self, int code, list operands):
        if code in (ADD, SUM):
            return self._sum(operands, BOTH if code == ADD else (1.0,) * len(operands))
        if code in (SUBTRACT, NEGATE):
            return self._sum(operands, (1.0, -1.0)[-len(operands) :])
        if code == MULTIPLY:
            return self._product(operands[0], operands[1])
        if code == SQUARE:
            code, operands = POWER, [*operands, 2.0]
        try:
            return self._apply_other(code, operands)
        except (ArithmeticError, ValueError):
            raise NotQuadratic("it divides by zero, or has a constant with no value") from None

    cdef _apply_other(self, code, operands):
        last = operands[-1] if operands else None
        if code == DIVIDE:
            if type(last) is float:
                return self._product(1 / last, operands[0])
            return Node(BEYOND, [last], None, "a division by a variable")
        if code in (POWER, FIXED_POWER, CONSTANT_POWER):
            if type(last) is not float:
                return Node(BEYOND, [last], None, "a variable exponent")
            if type(base := operands[0]) is float:
                return math.pow(base, last)
            if last in (0, 1, 2):
                return 1.0 if last == 0 else base if last == 1 else self._product(base, base)
            return Node(BEYOND, [base], None, f"the power {last:g}")
        if code in FUNCTIONS and type(last) is float:
            return float(getattr(math, FUNCTIONS[code])(last))
        name = FUNCTIONS.get(code, OTHERS.get(code, f"operator {code}")).replace("fabs", "abs")
        return Node(BEYOND, operands, None, name)

    def describe(self, tree, name):
        """The first term of the tree's own degree, and a variable in it."""
        cause = ""
        while type(tree) is not float:
            if type(tree) is int:
                if tree < self._n:
                    return f"{cause}, in {name(tree)!r}"
                tree = self._defined[tree][1]
                continue
            if tree.weights is None and (tree.cause or not cause):
                cause = tree.cause or "a product of variables"
            tree = max(tree.parts, key=self.degree, default=0.0)
        return cause

    def expand(self, root):
        """The constant, the linear terms, and the weighted products of a quadratic tree.

        A defined variable waits until all that use it have added their weights.
        """
        constant, n = 0.0, self._n
        terms, waiting, products, queue = {}, {}, [], []
        trees, weights = [root], [1.0]
        while trees or queue:
            if not trees:
                index = heapq.heappop(queue)[1]
                trees, weights = [self._defined[index][1]], [waiting.pop(index)]
            weight, tree = weights.pop(), trees.pop()
            if type(tree) is float:
                constant += weight * tree
            elif type(tree) is not int:
                node = <Node>tree
                if node.weights is None:
                    products.append((weight, node.parts[0], node.parts[1]))
                else:
                    trees += node.parts
                    weights += [weight * own for own in node.weights]
            elif tree < n:
                terms[tree] = terms.get(tree, 0.0) + weight
            else:
                if tree not in waiting:
                    heapq.heappush(queue, (-self._defined[tree][0], tree))
                waiting[tree] = waiting.get(tree, 0.0) + weight
        return constant, terms, products
