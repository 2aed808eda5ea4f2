"""LLVM IR written with Python's operators.

Running a function that uses these classes does not compute anything: it writes down the instructions that
will. A value is a float64, an int64 or a truth, alone or as a vector with one element per lane.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from llvmlite import ir

FLOAT, INTEGER, INDEX, TRUTH = ir.DoubleType(), ir.IntType(64), ir.IntType(32), ir.IntType(1)


def _operator(on_floats: str, on_integers: str, *first: str, swap: bool = False) -> Callable[..., Value]:
    def apply(self: Value, other: Operand) -> Value:
        left, right = self.code.alike(other, self) if swap else self.code.alike(self, other)
        instruction = getattr(self.code.builder, on_floats if left.kind == FLOAT else on_integers)
        return Value(self.code, instruction(*first, left.ir, right.ir))

    return apply


class Value:
    """The result of an instruction. `>>` is unsigned, and a comparison with NaN is false."""

    def __init__(self, code: Code, value: Any) -> None:
        self.code, self.ir = code, value
        self.kind = getattr(value.type, "element", value.type)
        self.width: int = getattr(value.type, "count", 1)

    __add__ = __radd__ = _operator("fadd", "add")
    __mul__ = __rmul__ = _operator("fmul", "mul")
    __sub__, __rsub__ = _operator("fsub", "sub"), _operator("fsub", "sub", swap=True)
    __truediv__, __rtruediv__ = _operator("fdiv", ""), _operator("fdiv", "", swap=True)
    __and__, __or__, __xor__ = _operator("", "and_"), _operator("", "or_"), _operator("", "xor")
    __lshift__, __rshift__ = _operator("", "shl"), _operator("", "lshr")
    __lt__, __le__ = (_operator("fcmp_ordered", "icmp_signed", sign) for sign in ("<", "<="))
    __gt__, __ge__ = (_operator("fcmp_ordered", "icmp_signed", sign) for sign in (">", ">="))
    equals = _operator("fcmp_ordered", "icmp_signed", "==")

    def __invert__(self) -> Value:
        return self ^ -1

    def __neg__(self) -> Value:
        return self * -1

    def __bool__(self) -> bool:
        raise TypeError("A value is not known until the code runs: use Code.when or Value.choose.")

    def choose(self, yes: Operand, no: Operand) -> Value:
        """`yes` where this is true and `no` elsewhere, without a branch."""
        first, second = (each.spread(self.width) for each in self.code.alike(yes, no))
        return Value(self.code, self.code.builder.select(self.ir, first.ir, second.ir))

    def spread(self, width: int) -> Value:
        """The same value in every lane."""
        if self.width >= width:
            return self
        builder, vector = self.code.builder, ir.VectorType(self.kind, width)
        first = builder.insert_element(vector(None), self.ir, INDEX(0))
        return Value(self.code, builder.shuffle_vector(first, first, ir.VectorType(INDEX, width)(None)))

    def convert(self, instruction: str, kind: Any) -> Value:
        """Apply one of LLVM's casts to each lane."""
        target = ir.VectorType(kind, self.width) if self.width > 1 else kind
        return Value(self.code, getattr(self.code.builder, instruction)(self.ir, target))

    def bits(self) -> Value:
        """These truths as an integer, with lane 0 in the lowest bit."""
        builder = self.code.builder
        return Value(self.code, builder.zext(builder.bitcast(self.ir, ir.IntType(self.width)), INTEGER))


Operand = Value | float


class Memory:
    """An array. Indexing loads and stores; `memory + n` is the array that begins n elements later."""

    def __init__(self, code: Code, pointer: Any, kind: Any, width: int = 1) -> None:
        self.code, self.ir, self.kind, self.width = code, pointer, kind, width

    def __add__(self, offset: Operand) -> Memory:
        pointer = self.code.builder.gep(self.ir, [self.code.value(offset, INTEGER).ir], inbounds=True)
        return Memory(self.code, pointer, self.kind, self.width)

    def wide(self, width: int) -> Memory:
        """The same array, read and written `width` elements at a time."""
        return Memory(self.code, self.ir, self.kind, width)

    def _address(self, index: Operand) -> Any:
        kind = ir.VectorType(self.kind, self.width) if self.width > 1 else self.kind
        return self.code.builder.bitcast((self + index).ir, kind.as_pointer())

    def __getitem__(self, index: Operand) -> Value:
        value = Value(self.code, self.code.builder.load(self._address(index), align=4))
        return value.convert("sext", INTEGER) if self.kind == INDEX else value

    def __setitem__(self, index: Operand, value: Operand) -> None:
        stored = self.code.value(value, self.kind).spread(self.width)
        self.code.builder.store(stored.ir, self._address(index), align=4)

    @property
    def value(self) -> Value:
        """The first element, so that an array of one serves as a variable."""
        return self[0]

    def set(self, value: Operand) -> None:
        self[0] = value


class Code:
    """One function being written. A parameter whose kind is in a list, as in [FLOAT], is an array."""

    def __init__(self, module: Any, name: str, result: Any, parameters: Mapping[str, Any]) -> None:
        kinds = [kind[0].as_pointer() if isinstance(kind, list) else kind for kind in parameters.values()]
        self.function = ir.Function(module, ir.FunctionType(result, kinds), name)
        self.function.attributes.add("nounwind")
        self.builder = ir.IRBuilder(self.function.append_basic_block())
        self.parameters: dict[str, Any] = {}
        for (label, kind), argument in zip(parameters.items(), self.function.args, strict=True):
            if isinstance(kind, list):
                argument.add_attribute("noalias")
                self.parameters[label] = Memory(self, argument, kind[0])
            else:
                self.parameters[label] = Value(self, argument)

    def value(self, operand: Operand, kind: Any = None) -> Value:
        if isinstance(operand, Value):
            return operand
        kind = kind or (FLOAT if isinstance(operand, float) else INTEGER)
        return Value(self, kind(float(operand) if kind == FLOAT else int(operand)))

    def alike(self, *operands: Operand) -> list[Value]:
        """The operands as values of one kind and width."""
        known = [each for each in operands if isinstance(each, Value)] or [self.value(operands[0])]
        width = max(each.width for each in known)
        return [self.value(each, known[0].kind).spread(width) for each in operands]

    def array(self, kind: Any, size: int) -> Memory:
        """Room on the stack, not initialised."""
        block = self.builder.block
        self.builder.position_at_start(self.function.entry_basic_block)
        pointer = self.builder.alloca(kind, size)
        pointer.align = 64 if size > 1 else 8
        self.builder.position_at_end(block)
        return Memory(self, pointer, kind)

    def variable(self, first: Operand) -> Memory:
        variable = self.array(self.value(first).kind, 1)
        variable.set(first)
        return variable

    def intrinsic(self, name: str, *operands: Operand, flags: tuple[bool, ...] = ()) -> Value:
        """Call llvm.<name> on each lane."""
        values = self.alike(*operands)
        lanes = f"v{values[0].width}" if values[0].width > 1 else ""
        full_name = f"llvm.{name}.{lanes}{values[0].kind.intrinsic_name}"
        return self.call(full_name, values[0].ir.type, *values, *(self.value(each, TRUTH) for each in flags))

    def call(self, name: str, result: Any, *arguments: Value | Memory) -> Value:
        """Call a function of this module, of LLVM or of the C library."""
        module, given = self.function.module, [each.ir for each in arguments]
        if name not in module.globals:
            ir.Function(module, ir.FunctionType(result, [each.type for each in given]), name)
        return Value(self, self.builder.call(module.globals[name], given))

    def each_lane(self, name: str, *operands: Value) -> Value:
        """Call a function of floats once for each lane."""
        values = self.alike(*operands)
        if values[0].width == 1:
            return self.call(name, FLOAT, *values)
        result = values[0].ir
        for lane in map(INDEX, range(values[0].width)):
            arguments = [Value(self, self.builder.extract_element(each.ir, lane)) for each in values]
            result = self.builder.insert_element(result, self.call(name, FLOAT, *arguments).ir, lane)
        return Value(self, result)

    @contextmanager
    def when(self, condition: Value, rarely: bool = False) -> Iterator[None]:
        with self.builder.if_then(condition.ir, likely=False if rarely else None):
            yield

    @contextmanager
    def loop(self) -> Iterator[Loop]:
        """Repeat the body until it leaves."""
        loop = Loop(self)
        self.builder.branch(loop.top)
        self.builder.position_at_end(loop.top)
        yield loop
        if not self.builder.block.is_terminated:
            loop.again()
        self.builder.position_at_end(loop.end)

    @contextmanager
    def count(self, first: Operand, last: Operand) -> Iterator[Value]:
        """Run the body for each integer in range(first, last)."""
        counter = self.variable(first)
        with self.loop() as loop:
            index = counter.value
            with self.when(index >= last):
                loop.leave()
            yield index
            counter.set(index + 1)

    def cases(self, selector: Value, count: int) -> Iterator[int]:
        """Yield each case of a switch, whose body must end with `give`. What follows is the default."""
        default = self.function.append_basic_block()
        switch = self.builder.switch(selector.ir, default)
        for case in range(count):
            self.builder.position_at_end(self.function.append_basic_block())
            switch.add_case(INTEGER(case), self.builder.block)
            yield case
        self.builder.position_at_end(default)

    def give(self, result: Operand) -> None:
        """Return from the function."""
        self.builder.ret(self.value(result, self.function.return_value.type).ir)


class Loop:
    """The two ways out of the middle of a loop's body."""

    def __init__(self, code: Code) -> None:
        self._builder = code.builder
        self.top, self.end = code.function.append_basic_block(), code.function.append_basic_block()

    def again(self) -> None:
        self._builder.branch(self.top)

    def leave(self) -> None:
        self._builder.branch(self.end)
