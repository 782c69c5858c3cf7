cmake_minimum_required(VERSION 3.20...3.28 FATAL_ERROR)

project(ConformalBrain)

# The project has no public address yet. Before submitting to the Extensions Index, replace
# example.org here and in Resources/ConformalBrain.json. The Index reads this file as text, so the
# addresses must be literal, and it wants the repository to be called SlicerConformalBrain.
set(EXTENSION_HOMEPAGE "https://example.org/SlicerConformalBrain")
set(EXTENSION_CONTRIBUTORS "The ConformalBrain developers")
set(EXTENSION_DESCRIPTION "Genus-zero surfaces from a brain MRI, label map or model, their conformal maps without folds, and harmonic maps of their volume to a solid ball.")
set(EXTENSION_ICONURL "https://example.org/SlicerConformalBrain/raw/main/Resources/ConformalBrain.png")
set(EXTENSION_SCREENSHOTURLS "https://example.org/SlicerConformalBrain/raw/main/Resources/Screenshots/regions.png")
set(EXTENSION_DEPENDS "NA")

find_package(Slicer REQUIRED)
include(${Slicer_USE_FILE})

add_subdirectory(conformalbrain)
add_subdirectory(CortexSegmentation)
add_subdirectory(ConformalFlattening)
add_subdirectory(VolumeHarmonicMap)

include(${Slicer_EXTENSION_GENERATE_CONFIG})
include(${Slicer_EXTENSION_CPACK})
