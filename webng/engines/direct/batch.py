"""What both kernels are handed: a batch of replicas, which they advance in place.

A kernel returns after a bounded amount of work, so that Python can see a Ctrl-C and check the limits. It is
then called again on the same arrays, and goes on with the rows that have not stopped.
"""

from typing import Any, NamedTuple

from llvmlite import ir

from webng.engines.codegen.builder import FLOAT, INDEX, INTEGER, Code, Memory, Value
from webng.engines.codegen.draws import WORDS, seed

FRESH, PAUSED, FAULTY = -3, -4, -5
"""Values of `stop` beside those of an Outcome: not begun, begun, and in a state that is an error."""

FINISHED, UNFINISHED = -1, -2
"""What a kernel returns, unless it is the number of a FAULTY row."""

KERNEL = "advance"
PARAMETERS = {
    "size": INTEGER,
    "states": [INTEGER],
    "keys": [INTEGER],
    "durations": [FLOAT],
    "watch": [INTEGER],
    "start": [FLOAT],
    "elapsed": [FLOAT],
    "stop": [INTEGER],
    "events": [INTEGER],
    "left": [FLOAT],
    "generators": [INTEGER],
    "work": [FLOAT],
    "indices": [INDEX],
    "numbers": [FLOAT],
}


class Program(NamedTuple):
    """A kernel's IR, and what it needs beside the batch."""

    source: str
    event_cost: float
    work: int = 0
    """How many floats of zeroed scratch space a call needs."""
    indices: Any = ()
    numbers: Any = ()


class Batch:
    """The kernel's function, and its arguments by name."""

    size: Value
    states: Memory
    keys: Memory
    durations: Memory
    watch: Memory
    start: Memory
    elapsed: Memory
    stop: Memory
    events: Memory
    left: Memory
    generators: Memory
    work: Memory
    indices: Memory
    numbers: Memory

    def __init__(self) -> None:
        self.module = ir.Module()
        self.code = Code(self.module, KERNEL, INTEGER, PARAMETERS)
        vars(self).update(self.code.parameters)

    def is_waiting(self, row: Value) -> Value:
        return self.stop[row] <= FRESH

    def generator(self, row: Value) -> list[Value]:
        """The state of a row's generator: from its key, or as it was left at a pause."""
        words = [self.code.variable(word) for word in seed(self.keys[row])]
        with self.code.when(self.stop[row].equals(PAUSED), rarely=True):
            for place, word in enumerate(words):
                word.set(self.generators[row * WORDS + place])
        return [word.value for word in words]

    def keep_generator(self, row: Value, words: list[Value]) -> None:
        for place, word in enumerate(words):
            self.generators[row * WORDS + place] = word
