"""The bundled brain, in Slicer's Sample Data module."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import slicer

NAME = "MNI152 T1"
T1 = Path(__file__).parents[1] / "data" / "mni152_t1.nrrd"


def load(_source: Any = None) -> Any:
    """Add the brain to the scene."""
    return slicer.util.loadVolume(str(T1), {"name": NAME})


def register(thumbnail: str) -> None:
    """List the brain. It is read from the extension's own folder: nothing is downloaded."""
    import SampleData

    SampleData.SampleDataLogic.registerCustomSampleDataSource(
        category="ConformalBrain",
        sampleName=NAME,
        uris=T1.as_uri(),
        fileNames=T1.name,
        nodeNames=NAME,
        thumbnailFileName=thumbnail,
        customDownloader=load,
    )
