cmake_minimum_required(VERSION 3.20...3.28 FATAL_ERROR)

project(ConformalBrain)

# The project has no public address yet. Set this, and scm_url in Resources/ConformalBrain.json,
# before submitting to the Extensions Index.
set(CONFORMALBRAIN_URL "https://example.org/ConformalBrain" CACHE STRING "Where the repository is published")

set(EXTENSION_HOMEPAGE "${CONFORMALBRAIN_URL}")
set(EXTENSION_CONTRIBUTORS "The ConformalBrain developers")
set(EXTENSION_DESCRIPTION "Genus-zero surfaces from a brain MRI, label map or model, their conformal maps without folds, and harmonic maps of their volume to a solid ball.")
set(EXTENSION_ICONURL "${CONFORMALBRAIN_URL}/raw/main/Resources/ConformalBrain.png")
set(EXTENSION_SCREENSHOTURLS "${CONFORMALBRAIN_URL}/raw/main/Resources/Screenshots/demo.png")
set(EXTENSION_DEPENDS "NA")

find_package(Slicer REQUIRED)
include(${Slicer_USE_FILE})

add_subdirectory(conformalbrain)
add_subdirectory(CortexSegmentation)
add_subdirectory(ConformalFlattening)
add_subdirectory(VolumeHarmonicMap)

include(${Slicer_EXTENSION_GENERATE_CONFIG})
include(${Slicer_EXTENSION_CPACK})
