"""Damaged text is read or refused with an InputError, and never crashes a parser."""

import contextlib
import random
import re

import numpy as np

from webng.errors import InputError
from webng.model.bngl.actions import read_protocol
from webng.model.bngl.blocks import read_layout
from webng.model.net.reader import parse_net
from webng.model.regions.region import contains, parse_region

NET = """\
begin parameters
  1 k 2
  2 K -k^2+8
end parameters
begin functions
  1 f() if(a>1&&a<9,k/a,min(a,time()))
end functions
begin species
  1 $A(x~u) K
  2 B() 0
end species
begin reactions
  1 1,1 2 0.5*f
  2 2 0 Hill k K k
end reactions
begin groups
  1 a 1,2*2
end groups
"""
SCRAPS = [*"(),^*/\\\n #$@:!~²é{}\"';=<.0", "-1", "1e999", "1e308", "0/0", "Sat ", "min()", "=>", "9" * 5000]


def mutants(text, count):
    rng = random.Random(1)
    for _ in range(count):
        pieces = re.findall(r"\w+|\W", text)
        for _ in range(rng.randint(1, 2)):
            place = rng.randrange(len(pieces))
            pieces[place : place + rng.randint(0, 2)] = [rng.choice(rng.choice([SCRAPS, pieces, [""]]))]
        yield "".join(pieces)


def test_a_net_file_that_loads_is_written_back_exactly():
    loaded = 0
    for text in mutants(NET, 800):
        try:
            network = parse_net(text)
        except InputError:
            continue
        again, loaded = parse_net(network.net_text), loaded + 1
        assert repr(again) == repr(network).replace(repr(network.warnings), "()")
    assert loaded > 50


def test_regions():
    network, read = parse_net(NET), 0
    for text in mutants("not 1<a<=1e3 or sphere(A(x~u)=4, B=1, radius=2) && max(a,2)>3", 1500):
        with contextlib.suppress(InputError):
            read += len(contains(parse_region(text, network), np.array([network.initial])))
    assert read > 50


def test_only_numbers_and_names_come_out_of_actions():
    actions = 'setOption("NumberPerQuantityUnit",6e23)\ngenerate_network({max_iter=>3,max_stoich=>{A=>2}})'
    for text in mutants(actions, 1500):
        with contextlib.suppress(InputError):
            protocol = read_protocol(read_layout(text, "m").actions)
            assert all(float(value) > 0 for value in protocol.options.values())
            assert not protocol.limits or all(name.isidentifier() for name in protocol.limits.max_stoich)
