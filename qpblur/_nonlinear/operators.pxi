"""Each operator's value, and its first and second derivatives in its operands."""


cdef inline double product(double a, double b) noexcept nogil:
    """Zero times anything is zero, so a branch that is not taken may have no derivative."""
    cdef double plain = a * b
    return plain if plain == plain or (a != 0 and b != 0) else 0


cdef inline bint is_test(int code) noexcept nogil:
    return OR <= code <= NOT


cdef inline bint is_curved(int code) noexcept nogil:
    return MULTIPLY <= code <= POWER or TANH <= code <= ACOS


cdef double truth(int code, double a, double b) noexcept nogil:
    if a != a or b != b:
        return NAN
    if code == OR:
        return a != 0 or b != 0
    if code == AND:
        return a != 0 and b != 0
    if code == NOT:
        return a == 0
    if a < b:
        return code in (BELOW, AT_MOST, UNEQUAL)
    return code in (ABOVE, AT_LEAST, UNEQUAL) if a > b else code in (EQUAL, AT_MOST, AT_LEAST)


cdef double curved_value(int code, double a, double b) noexcept nogil:
    if code == MULTIPLY:
        return a * b
    elif code == DIVIDE:
        return a / b if b != 0 else NAN
    elif code == POWER:
        return a * a if b == 2 else c.pow(a, b) if a == a and b == b else NAN
    elif code == SIN:
        return c.sin(a)
    elif code == COS:
        return c.cos(a)
    elif code == EXP:
        return c.exp(a)
    elif code == LOG:
        return c.log(a)
    elif code == SQRT:
        return c.sqrt(a)
    elif code == LOG10:
        return c.log10(a)
    elif code == TAN:
        return c.tan(a)
    elif code == SINH:
        return c.sinh(a)
    elif code == COSH:
        return c.cosh(a)
    elif code == TANH:
        return c.tanh(a)
    elif code == ASIN:
        return c.asin(a)
    elif code == ACOS:
        return c.acos(a)
    elif code == ATAN:
        return c.atan(a)
    elif code == ASINH:
        return c.asinh(a)
    elif code == ACOSH:
        return c.acosh(a)
    elif code == ATANH:
        return c.atanh(a)
    return c.atan2(a, b)


cdef void derive_binary(
    int code, double a, double b, double value, bint b_varies, double* first, double* second
) noexcept nogil:
    """`first` gets the derivatives in a and b, and `second` those in aa, ab and bb."""
    cdef double t
    if code == MULTIPLY:
        first[0], first[1], second[1] = b, a, 1
    elif code == DIVIDE:
        t = 1 / b
        first[0], first[1], second[1], second[2] = t, -value * t, -t * t, 2 * value * t * t
    elif code == ATAN2:
        t = 1 / (a * a + b * b)
        first[0], first[1] = b * t, -a * t
        second[2] = 2 * a * b * t * t
        second[0], second[1] = -second[2], (a * a - b * b) * t * t
    elif b == 2 and not b_varies:
        first[0], second[0] = 2 * a, 2
    else:
        t = c.pow(a, b - 1)
        first[0], second[0] = product(b, t), product(b * (b - 1), c.pow(a, b - 2))
        if b_varies:
            first[1] = product(value, c.log(a))
            second[1], second[2] = product(t, 1 + b * c.log(a)), product(first[1], c.log(a))


cdef (double, double) derive_unary(int code, double a, double value) noexcept nogil:
    cdef double t
    if code == SIN:
        return c.cos(a), -value
    elif code == COS:
        return -c.sin(a), -value
    elif code == EXP:
        return value, value
    elif code == SINH:
        return c.cosh(a), value
    elif code == COSH:
        return c.sinh(a), value
    elif code == SQRT:
        return 0.5 / value, -0.25 / (value * a)
    elif code == LOG or code == LOG10:
        t = 1 / a if code == LOG else c.M_LOG10E / a
        return t, -t / a
    elif code == TAN:
        t = 1 + value * value
        return t, 2 * value * t
    elif code == TANH:
        t = 1 / c.cosh(a)  # 1 − value² would lose all digits for large a
        return t * t, -2 * value * t * t
    elif code == ATAN:
        t = 1 / (1 + a * a)
        return t, -2 * a * t * t
    elif code == ATANH:
        t = 1 / ((1 - a) * (1 + a))
        return t, 2 * a * t * t
    elif code == ASINH or code == ACOSH:
        t = 1 / c.sqrt(a * a + 1 if code == ASINH else (a - 1) * (a + 1))
        return t, -a * t * t * t
    t = (1 if code == ASIN else -1) / c.sqrt((1 - a) * (1 + a))
    return t, a * t * t * t
