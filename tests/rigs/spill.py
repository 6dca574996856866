"""Rewrites a WebAssembly module so that a conservative collector in it can see every pointer.

Such a collector scans the C stack, which is in linear memory. WebAssembly keeps a function's
locals and operands elsewhere, so an object that only they point to would be freed while in use.
After this pass a function pushes its 32-bit locals on the C stack around each call, much as a
processor saves its registers. It keeps its last few results of calls in locals too, since they
may be waiting on the operand stack. Objects, and so the heap, stay exactly as they were.
"""

_TYPES, _IMPORTS, _FUNCTIONS, _MEMORY, _GLOBALS, _CODE = 1, 2, 3, 5, 6, 10
_I32 = 0x7F
_CALL, _CALL_INDIRECT, _BR_TABLE, _TRY_TABLE, _PREFIX = 0x10, 0x11, 0x0E, 0x1F, 0xFC
_GET_SP, _SET_SP = b"\x23\0", b"\x24\0"  # the stack pointer is the first global
_RESULTS_KEPT = 3
_STACK_PAGES = 16  # frames grow, so the stack moves to new pages above the program's own

# How many variable-length integers follow an opcode, and for floats how many bytes.
_INTEGERS = {
    **dict.fromkeys([0x02, 0x03, 0x04, 0x08, 0x0C, 0x0D, *range(0x20, 0x27)], 1),
    **dict.fromkeys([0x3F, 0x40, 0x41, 0x42, 0xD0, 0xD2], 1),
    **dict.fromkeys([0x1C, *range(0x28, 0x3F)], 2),
}
_PREFIXED_INTEGERS = {8: 2, 9: 1, 10: 2, 11: 1}
_BYTES = {0x43: 4, 0x44: 8}


class _Reader:
    def __init__(self, data):
        self.data, self.at = data, 0

    def __bool__(self):
        return self.at < len(self.data)

    def take(self, size):
        self.at += size
        return self.data[self.at - size : self.at]

    def number(self):
        value = shift = 0
        while True:
            (byte,) = self.take(1)
            value, shift = value | (byte & 0x7F) << shift, shift + 7
            if byte < 0x80:
                return value

    def sized(self):
        return self.take(self.number())

    def vector(self, item):
        return [item() for _ in range(self.number())]


def _number(value):
    """Ends in a byte with no sign bit, so that it reads the same signed and unsigned."""
    return bytes([value]) if value < 0x40 else bytes([value & 0x7F | 0x80]) + _number(value >> 7)


def _sized(data):
    return _number(len(data)) + data


def with_visible_pointers(module):
    reader, sections = _Reader(module[8:]), {}
    while reader:
        kind = reader.number()
        sections[kind] = _Reader(reader.sized())

    types, imports, functions = sections[_TYPES], sections[_IMPORTS], sections[_FUNCTIONS]
    signatures = types.vector(lambda: (types.take(1), types.sized(), types.sized())[1:])
    imported = imports.vector(
        lambda: (imports.sized(), imports.sized(), imports.take(1), imports.number())[3]
    )
    own = functions.vector(functions.number)
    callees = [signatures[index] for index in imported + own]
    bodies = sections[_CODE].vector(sections[_CODE].sized)
    code = [
        _sized(_rewrite(_Reader(body), signatures[index][0], signatures, callees))
        for body, index in zip(bodies, own, strict=True)
    ]

    memory, variables = sections[_MEMORY], sections[_GLOBALS]
    no_maximum, pages = memory.take(2), memory.number() + _STACK_PAGES
    first_global, _ = variables.take(4), variables.number()
    contents = {kind: section.data for kind, section in sections.items()} | {
        _CODE: _number(len(code)) + b"".join(code),
        _MEMORY: no_maximum + _number(pages),
        _GLOBALS: first_global + _number(pages << 16) + variables.data[variables.at :],
    }
    return module[:8] + b"".join(bytes([kind]) + _sized(data) for kind, data in contents.items())


def _rewrite(body, parameters, signatures, callees):
    groups = [*body.vector(lambda: (body.number(), body.number())), (_RESULTS_KEPT, _I32)]
    kinds = [*parameters, *(kind for count, kind in groups for _ in range(count))]
    pointers = [index for index, kind in enumerate(kinds) if kind == _I32]
    frame = b"\x41" + _number(-(-len(pointers) // 4) * 16)
    push = _GET_SP + frame + b"\x6b" + _SET_SP
    for place, index in enumerate(pointers):
        push += _GET_SP + b"\x20" + _number(index) + b"\x36\2" + _number(4 * place)
    pop = _GET_SP + frame + b"\x6a" + _SET_SP

    parts = [_number(len(groups)), *(_number(count) + bytes([kind]) for count, kind in groups)]
    calls = 0
    while body:
        start, results = body.at, _skip_instruction(body, signatures, callees)
        instruction = body.data[start : body.at]
        if results is not None:
            instruction = push + instruction + pop
            if results == bytes([_I32]):
                calls += 1
                instruction += b"\x22" + _number(len(kinds) - 1 - calls % _RESULTS_KEPT)
        parts.append(instruction)
    return b"".join(parts)


def _skip_instruction(body, signatures, callees):
    """Returns the types of the results if it is a call."""
    (opcode,) = body.take(1)
    if opcode == _CALL:
        return callees[body.number()][1]
    if opcode == _CALL_INDIRECT:
        signature, _table = body.number(), body.number()
        return signatures[signature][1]
    if opcode == _BR_TABLE:
        integers = body.number() + 1
    elif opcode == _TRY_TABLE:
        body.number()
        # A handler names a label, and a tag unless it catches everything.
        body.vector(lambda: [body.number() for _ in range(2 if body.number() < 2 else 1)])
        integers = 0
    elif opcode == _PREFIX:
        integers = _PREFIXED_INTEGERS.get(body.number(), 0)
    else:
        integers = _INTEGERS.get(opcode, 0)
    body.take(_BYTES.get(opcode, 0))
    for _ in range(integers):
        body.number()
    return None
