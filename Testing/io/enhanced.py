"""An enhanced multi-frame DICOM file."""

import io

import numpy as np
import PIL.Image
import pydicom


def item(**attributes):
    dataset = pydicom.Dataset()
    dataset.update(attributes)
    return dataset


def decimals(numbers):
    return [f"{number:.6f}" for number in np.ravel(numbers)]


def write_enhanced(file, frames, positions, axes, spacing, slopes, syntax="ExplicitVRLittleEndian"):
    """`frames` is indexed [frame, row, column]; `axes` has LPS rows. The intercept is -10."""
    frames = frames.astype("<u2")
    shared = item(
        PlaneOrientationSequence=[item(ImageOrientationPatient=decimals(axes[:2]))],
        PixelMeasuresSequence=[item(PixelSpacing=decimals(spacing[1::-1]))],
    )
    dataset = item(
        SOPClassUID=pydicom.uid.EnhancedMRImageStorage,
        SOPInstanceUID="1.2.3.4",
        SeriesInstanceUID=pydicom.uid.generate_uid(entropy_srcs=[syntax]),
        Modality="MR",
        NumberOfFrames=len(frames),
        Rows=frames.shape[1],
        Columns=frames.shape[2],
        SamplesPerPixel=1,
        PhotometricInterpretation="MONOCHROME2",
        BitsAllocated=16,
        BitsStored=16,
        HighBit=15,
        PixelRepresentation=0,
        PixelData=frames.tobytes(),
        SharedFunctionalGroupsSequence=[shared],
        PerFrameFunctionalGroupsSequence=[
            item(
                PlanePositionSequence=[item(ImagePositionPatient=decimals(position))],
                PixelValueTransformationSequence=[item(RescaleSlope=slope, RescaleIntercept=-10)],
            )
            for position, slope in zip(positions, slopes, strict=True)
        ],
    )
    dataset.file_meta = pydicom.dataset.FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = pydicom.uid.ExplicitVRLittleEndian
    if syntax == "RLELossless":
        dataset.compress(pydicom.uid.RLELossless)
        dataset.SOPInstanceUID = "1.2.3.4"
    elif syntax == "JPEG2000Lossless":
        dataset.PixelData = pydicom.encaps.encapsulate(list(map(_jpeg_2000, frames)))
        dataset["PixelData"].VR = "OB"
        dataset.file_meta.TransferSyntaxUID = pydicom.uid.JPEG2000Lossless
    save(dataset, file)


def save(dataset, file):
    """In the transfer syntax that it names, with pydicom 2 as with 3."""
    if not pydicom.__version__.startswith("2."):
        dataset.save_as(file, enforce_file_format=True)
        return
    dataset.is_little_endian = True
    dataset.is_implicit_VR = dataset.file_meta.TransferSyntaxUID.is_implicit_VR
    dataset.save_as(file, write_like_original=False)


def _jpeg_2000(frame):
    content = io.BytesIO()
    PIL.Image.fromarray(np.ascontiguousarray(frame)).save(content, "JPEG2000", no_jp2=True)
    return content.getvalue()
