"""Using a map: carrying and measuring markups, coordinates, standard meshes and images."""

from __future__ import annotations

from typing import Any

from conformalbrain.base import options
from conformalbrain.panel.module import Logic


class ChartLogic(Logic):
    """A part of `ConformalFlatteningLogic`."""

    def carry(
        self,
        mapModel: Any,
        markups: Any,
        *,
        to: str = "auto",
        curves: str = options.CURVE_POINTS.default,
        reach: float = options.SURFACE_REACH.default,
    ) -> Any:
        """Copy markups from the anatomy to its map, or back.

        Args:
            mapModel: A sphere, plane, disk or patch that this module made.
            markups: A point list, a line, an angle or a curve.
            to: "map", "anatomy", or "auto" for where they are not.
            curves: "follow" adds points, so that a line from the map hugs the anatomy; "points"
                carries the control points alone.
            reach: How far a point may lie from the surface, in mm.

        Returns:
            The new markups node. Its evidence has a line's true length.

        Raises:
            InputError: If the node is not a map, or has lost its anatomy; or if a point is out of
                reach.
        """
        return self.run(
            "chart carry", map=mapModel, markups=markups, to=to, curves=curves, reach=reach
        )

    def measure(
        self, mapModel: Any, markups: Any, *, reach: float = options.SURFACE_REACH.default
    ) -> dict[str, float]:
        """Measure what was drawn on a map, as it is on the anatomy.

        Args:
            mapModel: A sphere, plane, disk or patch that this module made.
            markups: A line or a curve on the map.
            reach: How far a point may lie from the surface, in mm.

        Returns:
            "length_mm", and for a closed curve "enclosed_mm2".

        Raises:
            InputError: If the node is not a map, or has lost its anatomy; or if the markups are no
                line on it.
        """
        result = self.run("chart measure", map=mapModel, markups=markups, reach=reach)
        return dict(result.measures[markups.GetName()])

    def linkPoint(self, mapModel: Any) -> Any:
        """Add a point on the anatomy and one on its map, which follow each other.

        Args:
            mapModel: A sphere, plane, disk or patch that this module made.

        Returns:
            An object with the two nodes, `onAnatomy` and `onMap`, and the method `stop`.

        Raises:
            InputError: If the node is not a map, or has lost its anatomy.
        """
        from conformalbrain.scene.surface_links import LinkedPoints, add_linked_points

        return LinkedPoints(mapModel, *add_linked_points(mapModel))

    def coordinates(self, mapModel: Any) -> Any:
        """Put the map's coordinates on its anatomy.

        Args:
            mapModel: A sphere, plane, disk or patch that this module made.

        Returns:
            A copy of the anatomy with texture coordinates and, from a sphere, latitude and
            longitude in degrees.

        Raises:
            InputError: If the node is not a map, or has lost its anatomy.
        """
        return self.run("chart coordinates", map=mapModel)

    def checkerboard(self, mapModel: Any, squares: int = options.SQUARES.default) -> Any:
        """Show the map's distortion by a checkerboard that is square on the map.

        Args:
            mapModel: A sphere, plane, disk or patch that this module made.
            squares: The squares across the map.

        Returns:
            A finer copy of the anatomy, coloured by the checkerboard.

        Raises:
            InputError: If the node is not a map, or has lost its anatomy.
        """
        return self.run("chart checkerboard", map=mapModel, squares=squares)

    def resample(self, sphere: Any, level: int = options.ICOSAHEDRON_LEVEL.default) -> Any:
        """Resample the anatomy and its arrays to a divided icosahedron.

        Args:
            sphere: A sphere that this module made.
            level: How often the icosahedron is divided: 5 gives 10,242 vertices, 7 163,842.

        Returns:
            The anatomy on that mesh.

        Raises:
            InputError: If the node is not a sphere map, or has lost its anatomy.
        """
        return self.run("chart resample", map=sphere, level=level)

    def image(
        self, mapModel: Any, array: str | None = None, width: int = options.IMAGE_WIDTH.default
    ) -> Any:
        """Make an image of an array of a map; of a sphere, by longitude and latitude.

        Args:
            mapModel: A sphere, plane, disk or patch that this module made.
            array: A vertex or cell array. Default: the one that the map shows.
            width: The pixels along the longer side.

        Returns:
            A volume of one slice.

        Raises:
            InputError: If the node is not a map, or has lost its anatomy; or if it lacks the array.
        """
        return self.run("chart image", map=mapModel, array=array, width=width)

    def writePicture(
        self,
        mapModel: Any,
        path: Any,
        array: str | None = None,
        width: int = options.IMAGE_WIDTH.default,
    ) -> None:
        """Write that image in colour.

        Args:
            mapModel: A sphere, plane, disk or patch that this module made.
            path: A file name that ends in .png.
            array: A vertex or cell array. Default: the one that the map shows.
            width: The pixels along the longer side.

        Raises:
            InputError: As `image`; or if the file cannot be written.
        """
        from conformalbrain.scene.tasks import picture_task

        picture_task(path, map=mapModel, array=array, width=width).run()
