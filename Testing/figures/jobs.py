"""One timed job in a process of its own: python jobs.py NAME INPUT.npz OUTPUT.npz

Each job loads its library and returns the work to time, so that no tool pays for another's
imports, in time or in memory.
"""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np


def our_sphere(points, faces):
    from conformalbrain import Surface, flatten_surface

    surface = Surface(points, faces)
    return lambda: [flatten_surface(surface).surface.points]


def lapy_sphere(points, faces):
    from lapy import TriaMesh
    from lapy.conformal import spherical_conformal_map

    return lambda: [spherical_conformal_map(TriaMesh(points, faces))]


def cat_sphere(points, faces):
    from cat_surf import surf_to_sphere

    return lambda: surf_to_sphere(points, faces, stop_at=6)[:1]


def our_atlas(points, faces):
    from conformalbrain import Surface, fit_atlas

    surface = Surface(points, faces)
    return lambda: [fit_atlas(surface).sphere.points]


def cat_atlas(points, faces, white, sphere, atlas_faces):
    from cat_surf import spherical_demon, surf_to_sphere

    def work():
        own = surf_to_sphere(points, faces, stop_at=6)
        target = (white, atlas_faces), (sphere, atlas_faces)
        return spherical_demon((points, faces), own, *target, unfold=True)[:1]

    return work


def our_smoothing(points, faces, values):
    from conformalbrain import Surface, smooth_values

    return lambda: [smooth_values(Surface(points, faces), values, fwhm=10).values]


def cat_smoothing(points, faces, values):
    from cat_surf import smooth_heatkernel

    return lambda: [np.transpose([smooth_heatkernel(points, faces, v, 10.0) for v in values.T])]


def workbench_smoothing(points, faces, values):
    """Its time includes reading and writing its files, which are binary and uncompressed."""
    from nibabel import gifti, load

    def save(name, *arrays):
        raw = [gifti.GiftiDataArray(data, intent, encoding="B64BIN") for data, intent in arrays]
        gifti.GiftiImage(darrays=raw).to_filename(name)

    save("in.surf.gii", (np.float32(points), "pointset"), (np.int32(faces), "triangle"))
    save("in.func.gii", *((np.float32(column), "none") for column in values.T))

    def work():
        words = "wb_command -metric-smoothing in.surf.gii in.func.gii 10 out.func.gii -fwhm"
        subprocess.run(words.split(), check=True)
        return [np.transpose([array.data for array in load("out.func.gii").darrays])]

    return work


def our_surface(voxels, affine):
    from conformalbrain import Image, genus_zero_surface

    def work():
        surface = genus_zero_surface(Image(voxels, affine)).surface
        return surface.points, surface.faces

    return work


def cat_surface(voxels, affine):
    from cat_surf import vol_marching_cubes

    return lambda: vol_marching_cubes((np.float32(voxels), affine))[:2]


def our_tetrahedra(points, faces):
    from conformalbrain import Surface, tetrahedralize

    def work():
        mesh = tetrahedralize(Surface(points, faces)).mesh
        return mesh.points, mesh.cells

    return work


def tetgen_tetrahedra(points, faces):
    from tetgen import TetGen

    return lambda: TetGen(points, np.int32(faces)).tetrahedralize(minratio=1.5, mindihedral=10)[:2]


def peak_bytes():
    """The peak resident memory of this process, or of a program that it ran if that is more."""
    import resource  # not on Windows

    own, children = (resource.getrusage(who).ru_maxrss for who in (0, resource.RUSAGE_CHILDREN))
    if sys.platform != "linux":
        return max(own, children)  # bytes on macOS
    # There ru_maxrss starts from the parent's peak.
    own = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return 1024 * max(own, children)


if __name__ == "__main__":
    job = globals()[sys.argv[1]](**np.load(sys.argv[2]))
    start = time.perf_counter()
    arrays = job()
    seconds = time.perf_counter() - start
    np.savez(sys.argv[3], *arrays, seconds=seconds, peak=peak_bytes())
