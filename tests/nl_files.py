"""Write .nl files, and run the command on them."""

import struct

from qpblur._frontends.cli import main


def nl(n, m, records, entries=0, discrete="0 0 0 0 0", form="g", options="3 1 1 0"):
    """A record is a key, which may be empty, and then fields. `form` is g, or a byte order."""
    arithmetic = {"g": 0, "<": 1, ">": 2}[form]
    head = (
        f"{'g' if form == 'g' else 'b'}{options}\t# problem\n {n} {m} 1 0 0\n 0 1\n 0 0\n 0 {n} 0\n"
        f" 0 0 {arithmetic} 1\n {discrete}\n {entries} 0\n 0 0\n 0 0 0 0 0\n"
    )

    def binary(key, *fields):
        codes = {int: "h" if key == "s" else "i", float: "d"}
        return key.encode() + b"".join(
            struct.pack(f"{form}i", len(field)) + field.encode()
            if isinstance(field, str)
            else struct.pack(form + codes[type(field)], field)
            for field in fields
        )

    def text(key, *fields):
        return f"{key}{' ' * key.isdigit()}{' '.join(map(str, fields))}\t# note\n".encode()

    return head.encode() + b"".join((text if form == "g" else binary)(*r) for r in records)


def tree(text):
    """From prefix words such as `o2 v0 n3`. A bare number is a count."""
    return [
        ("", int(w)) if w.isdigit() else (w[0], (float if w[0] == "n" else int)(w[1:]))
        for w in text.split()
    ]


def solution(path, *options, code=0):
    """The message, the numbers and the result code of the .sol file."""
    assert main([str(path.with_suffix("")), "-AMPL", *options]) == code
    message, rest = path.with_suffix(".sol").read_text().split("\n\nOptions\n")
    *numbers, _, _, result = rest.partition("suffix")[0].split()
    return message, list(map(float, numbers)), int(result)
