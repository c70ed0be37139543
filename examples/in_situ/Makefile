# Builds advection.cpp on Debian's paraview-dev, libopenmpi-dev and python3-dev.
# It links by hand, since find_package(ParaView) is broken in Debian's 5.13 and 6.1.

HEADERS := $(lastword $(wildcard /usr/include/paraview-*))
ifeq ($(HEADERS),)
$(error ParaView's headers are missing: install paraview-dev)
endif
PARAVIEW := $(patsubst /usr/include/paraview-%,pv%,$(HEADERS))
VTK := $(PARAVIEW)
# From 6.0 ParaView uses Debian's VTK (libvtk9-dev) and not a copy of its own.
ifeq ($(wildcard $(HEADERS)/vtkObject.h),)
VTK_HEADERS := $(lastword $(wildcard /usr/include/vtk-*))
VTK := $(patsubst /usr/include/vtk-%,%,$(VTK_HEADERS))
endif
PYTHON := $(notdir $(realpath /usr/bin/python3))

CXXFLAGS ?= -O2 -Wall -Wextra
LIBRARIES := $(patsubst %,-lvtk%-$(PARAVIEW),PVInSitu RemotingServerManager PVVTKExtensionsCore) \
	$(patsubst %,-lvtk%-$(VTK),CommonDataModel CommonCore sys)

# Python's extension modules, which the script imports, expect its symbols in the executable.
advection: advection.cpp
	mpicxx -std=c++17 -DOMPI_SKIP_MPICXX $(CXXFLAGS) $(addprefix -isystem ,$(HEADERS) $(VTK_HEADERS)) \
		$< -o $@ $(LIBRARIES) -Wl,--no-as-needed -l$(PYTHON)
