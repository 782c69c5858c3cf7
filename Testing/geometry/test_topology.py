"""Pairing half-edges, against counting them one by one."""

import numpy as np
import pytest
import shapes

from conformalbrain.geometry.surface.topology import Topology, pair_equal


@pytest.mark.parametrize("size", range(12))
def test_keys_are_grouped_by_how_often_they_occur(size):
    rng = np.random.default_rng(size)
    doubled = rng.permutation(np.arange(size).repeat(2))
    for keys in (doubled, *rng.integers(0, size // 2 + 1, (50, size))):
        single, pairs, more = pair_equal(keys)
        groups = [np.flatnonzero(keys == key).tolist() for key in np.unique(keys)]
        assert single.tolist() == [group[0] for group in groups if len(group) == 1]
        assert pairs.T.tolist() == [group for group in groups if len(group) == 2]
        assert more.tolist() == [index for group in groups if len(group) > 2 for index in group]


def test_a_half_edge_ends_where_its_twin_starts():
    surface = shapes.potato(1)
    topology = Topology(surface.faces, len(surface.points))
    first, second = topology.pairs
    assert np.array_equal(topology.ends(first), topology.ends(second)[::-1])
    assert np.array_equal(topology.ends(first), [topology.tail[first], topology.head[first]])
