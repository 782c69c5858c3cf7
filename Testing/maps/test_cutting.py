"""Opening a mesh along any edges."""

import numpy as np
import pytest
import shapes

from conformalbrain.geometry.surface.refine import Derived
from conformalbrain.geometry.surface.topology import Topology
from conformalbrain.maps.disk.cutting import largest_piece


@pytest.mark.parametrize("seed", range(10))
def test_the_cut_edges_open_and_no_others(seed):
    rng = np.random.default_rng(seed)
    surface = shapes.potato(2) if seed % 2 else shapes.torus(around=16, across=10)
    whole = Derived(surface, np.arange(len(surface.points)), np.arange(len(surface.faces)))
    topology = Topology(surface.faces, len(surface.points))
    # The cuts go round whole triangles, since an edge that is cut alone cannot open.
    cuts = topology.keys[rng.random(len(surface.faces)).repeat(3) < 0.1]
    removed = rng.random(len(surface.faces)) < 0.05
    opened, origin = largest_piece(whole, topology, cuts, removed)

    cells = opened.cell_origin
    assert not removed[cells].any()
    assert np.array_equal(origin[opened.surface.faces], surface.faces[cells])
    after = Topology(opened.surface.faces, len(origin))
    keys = topology.keys.reshape(-1, 3)[cells].ravel()
    values, counts = np.unique(keys, return_counts=True)
    assert set(keys[after.pairs[0]]) == set(values[counts == 2]) - set(cuts)
    assert after.pieces[0] == 1
    assert after.fans[0] == len(origin)
    originals = np.unique(origin)
    assert len(originals) < len(origin)
    assert np.array_equal(origin[: len(originals)], originals)
