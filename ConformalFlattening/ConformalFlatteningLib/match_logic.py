"""Matching two models, and morphing one into the other."""

from __future__ import annotations

from typing import Any

from conformalbrain.base import options
from conformalbrain.base.progress import Progress
from conformalbrain.panel.module import Logic


class MatchLogic(Logic):
    """A part of `ConformalFlatteningLogic`."""

    def match(
        self,
        modelA: Any,
        modelB: Any,
        curvesA: Any = (),
        curvesB: Any = (),
        *,
        pairing: str = options.PAIRING.default,
        path: str = options.PATH.default,
        progress: Progress | None = None,
    ) -> Any:
        """Lay A's mesh on B so that each curve goes to its partner.

        After Wang et al., through the two disks with circular holes.

        Args:
            modelA: The model whose mesh is moved.
            modelB: The model on which it is laid.
            curvesA: A's curves, closed curves and point lists. The first is the rim.
            curvesB: Their partners on B.
            pairing: By "name", by "order", or "auto": by name if both have the same names.
            path: How points are joined: "shortest", or "sulcal" along the floor of a sulcus.
            progress: Called with the fraction done and the current step.

        Returns:
            The model of A on B, with the array "displacement" in RAS mm, and B's arrays with the
            prefix "B_".

        Raises:
            InputError: If a curve has no partner, or a model gives no disk.
            UnsoundResultError: If the match is folded or unconverged. Nothing is added.
        """
        return self.run(
            "match",
            a=modelA,
            b=modelB,
            curves_a=curvesA,
            curves_b=curvesB,
            pairing=pairing,
            path=path,
            progress=progress,
        )

    def setMorph(self, result: Any, t: float) -> Any:
        """Move the morph of a match between its two shapes.

        Args:
            result: What `match` returned.
            t: From 0, at A, to 1, at B.

        Returns:
            The model of the morph.

        Raises:
            InputError: If the node is not a match, one of its models is gone, or `t` is out of
                range.
        """
        from conformalbrain.scene.matches import set_morph

        return set_morph(result, t)
