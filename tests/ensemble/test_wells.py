"""Wells on the way to a target, in walks over landscapes whose wells are known."""

from itertools import pairwise

import numpy as np
import pytest

from webng import chains
from webng.ensemble.learning.importance import passage_lesson
from webng.ensemble.learning.transitions import Chain, Moves
from webng.ensemble.wells import Wells, with_arrival


def walk(*turns):
    """A Metropolis walk up and down between these energies, one unit a state. A step off the end arrives."""
    legs = [np.arange(start, stop, np.sign(stop - start)) for start, stop in pairwise(turns)]
    rises = np.diff(np.concatenate([*legs, turns[-1:]]))
    count = len(rises)
    chances, states = np.zeros((count, count + 1)), np.arange(count)
    chances[states, states + 1] = np.minimum(1, np.exp(-rises)) / 2
    chances[states[1:], states[:-1]] = np.minimum(1, np.exp(rises[:-1])) / 2
    chances[states, states] = 1 - chances.sum(axis=1)
    start, end = np.nonzero(chances)
    zeros, weight = np.zeros(len(start), int), chances[start, end]
    moves = Moves(states[:, None], 0 * states, start, end % count, end == count, weight, weight, zeros + 1.0, zeros)
    return Chain(moves, states, 0 * states)


def wells_of(chain, relaxation=10):
    return Wells.find(with_arrival(chain.steps.chances), chain.weights, chain.labels, relaxation)


@pytest.mark.parametrize(
    ("turns", "floors"),
    [
        ((0, 40), []),
        ((0, 20, 19, 40), []),
        ((0, 20, 12, 40), [28]),
        ((0, 30, 14, 20), []),
        ((0, 20, 12, 30, 21, 40), [28, 55]),
    ],
)
def test_only_wells_that_outlast_the_relaxation_and_may_be_left_backward_are_found(turns, floors):
    wells = wells_of(walk(*turns))
    assert wells.homes.tolist() == [0]
    assert wells.between[0].tolist() == floors


def test_basins_part_at_the_top_of_the_barrier():
    basins = wells_of(walk(0, 20, 12, 40)).basins
    assert not basins[:20].any()
    assert basins[21:].all()


def test_a_state_lasts_if_its_passage_time_to_a_likelier_one_is_long():
    chain = walk(0, 20, 12, 40)
    likelier = np.flatnonzero(chain.weights > chain.weights[28])
    time = chains.passage_times(chain.matrix, likelier)[28]
    order = np.argsort(chain.weights)
    assert chains.lasting_states(chain.matrix, order, 0.9 * time).tolist() == [28, 0]
    assert chains.lasting_states(chain.matrix, order, 1.1 * time).tolist() == [0]


def test_the_climb_back_out_of_a_well_is_a_learned_coordinate():
    chance, depth = passage_lesson(walk(0, 20, 12, 40), 10).progress.T
    assert chance[27] - chance[22] < 0.2
    assert np.diff(depth[22:27]) == pytest.approx(1, abs=0.5)
    assert passage_lesson(walk(0, 40), 10).progress.shape[1] == 1
