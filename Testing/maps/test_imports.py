"""The maps of arrays leave VTK and SimpleITK unloaded, which take much memory."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import shapes

PROGRAM = """
import sys
import numpy as np
import conformalbrain as cb

surface = cb.Surface(**np.load(sys.argv[1]))
cb.flatten_surface(surface, equal_area=1)
cb.flatten_to_disk(surface, [cb.Markup("slit", surface.points[[0, 5]], "Curve")])
cb.smooth_values(surface, surface.points, fwhm=3)
print(*{"vtkmodules", "SimpleITK"} & set(sys.modules))
"""


def test_sphere_disk_and_smoothing_load_neither_vtk_nor_simpleitk(tmp_path):
    surface = shapes.potato(3)
    path = tmp_path / "surface.npz"
    np.savez(path, points=surface.points, faces=surface.faces)
    root = Path(__file__).parents[2]
    assert not subprocess.check_output([sys.executable, "-c", PROGRAM, path], cwd=root).strip()
