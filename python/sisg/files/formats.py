"""The table of the formats that the command reads."""

from __future__ import annotations

from collections.abc import Callable
from fnmatch import fnmatchcase
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from vtkmodules.vtkCommonCore import vtkVersion

from ..errors import FileError
from ..remarks import some_of
from ..spelling import nearest
from .sources import (
    amr,
    cgns,
    climate,
    dyna,
    ensight,
    exodus,
    fluent,
    gmsh,
    native,
    openfoam,
    tecplot,
    vtx,
    xdmf,
)
from .sources.base import NO_WISHES, Source, Wishes
from .sources.calculix import job


class Format(NamedTuple):
    name: str
    #: Patterns for a file's name in lower case, between spaces.
    names: str
    #: Each is a module of VTK and a class in it. The first that this VTK has is taken.
    #: With none, the source reads by itself.
    readers: str
    source: type[Source] = Source
    #: Whether its reader may crash on a damaged file, and so runs in a process of its own.
    is_fragile: bool = False
    #: Tells a folder in this format.
    has_folder: Callable[[Path], bool] | None = None
    #: Tells a file in this format from one of a later format with the same name.
    has_content: Callable[[Path], bool] | None = None

    def source_for(self, path: Path, wishes: Wishes = NO_WISHES) -> Source:
        if not self.readers:
            return self.source(None, path, self.name, wishes)
        for reader in self.readers.split():
            module, name = reader.split(".")
            try:
                reader_class = getattr(import_module(f"vtkmodules.vtk{module}"), name)
            except (ImportError, AttributeError):
                continue
            return self.source(reader_class(), path, self.name, wishes)
        raise FileError(
            f"cannot read {path}: VTK {vtkVersion.GetVTKVersion()} as built here has no reader "
            f"for {self.name} ({name}); use a Python in which `pip install --upgrade vtk` was run"
        )


#: The XML formats that hold one dataset, and those that list such files.
XML_KINDS = {
    "vtu": "UnstructuredGrid",
    "vtp": "PolyData",
    "vti": "ImageData",
    "vtr": "RectilinearGrid",
    "vts": "StructuredGrid",
    "htg": "HyperTreeGrid",
}
_XML_INDEXES = {
    **{f"p{suffix}": f"P{kind}" for suffix, kind in XML_KINDS.items() if suffix != "htg"},
    "vtm": "MultiBlockData",
    "vtpd": "PartitionedDataSet",
    "vtpc": "PartitionedDataSetCollection",
}

#: Its reader is ParaView's, and not in VTK.
COLLECTION = Format(".pvd", "*.pvd", "")
LEGACY = Format(".vtk", "*.vtk", "IOLegacy.vtkGenericDataObjectReader", native.Legacy)
FORMATS = (
    *(
        Format(f".{suffix}", f"*.{suffix}", f"IOXML.vtkXML{kind}Reader")
        for suffix, kind in (XML_KINDS | _XML_INDEXES).items()
    ),
    COLLECTION,
    LEGACY,
    Format(".vthb", "*.vthb *.vth", "IOXML.vtkXMLUniformGridAMRReader", native.XmlAmr),
    Format("VTKHDF", "*.vtkhdf *.hdf", "IOHDF.vtkHDFReader", native.Hdf),
    Format(
        "Exodus",
        "*.e *.exo *.ex2 *.exii *.g",
        "IOExodus.vtkExodusIIReader",
        exodus.Exodus,
        is_fragile=True,
    ),
    Format("netCDF", "*.nc *.nc4", "IONetCDF.vtkNetCDFCFReader", climate.Climate),
    Format(
        "OpenFOAM",
        "*.foam *.openfoam",
        "IOParallel.vtkPOpenFOAMReader",
        openfoam.OpenFoam,
        is_fragile=True,
        has_folder=openfoam.is_case,
    ),
    Format("CGNS", "*.cgns", "IOCGNSReader.vtkCGNSReader", cgns.Cgns, is_fragile=True),
    Format(
        "EnSight",
        "*.case *.encas",
        "IOEnSight.vtkGenericEnSightReader",
        ensight.EnSight,
        is_fragile=True,
    ),
    Format(
        "Tecplot",
        "*.tec *.tp *.dat",
        "IOGeometry.vtkTecplotReader",
        tecplot.Tecplot,
        is_fragile=True,
        has_content=tecplot.is_tecplot,
    ),
    Format("Fluent", "*.cas *.dat", "IOGeometry.vtkFLUENTReader", fluent.Fluent, is_fragile=True),
    Format(
        "Fluent CFF",
        "*.cas.h5 *.dat.h5",
        "IOFLUENTCFF.vtkFLUENTCFFReader",
        fluent.Fluent,
        is_fragile=True,
    ),
    Format(
        "XDMF",
        "*.xdmf *.xmf *.xdmf[23] *.xmf[23]",
        "IOXdmf3.vtkXdmf3Reader IOXdmf2.vtkXdmfReader",
        xdmf.Xdmf,
        is_fragile=True,
    ),
    Format("CalculiX", "*.inp", "", job.Job),
    Format(".frd", "*.frd", "", job.Results),
    Format("Gmsh", "*.msh", "", gmsh.Gmsh),
    Format("VTX", "*.bp", "", vtx.Vtx, is_fragile=True, has_folder=vtx.is_folder),
    Format("LS-DYNA", "d3plot *.d3plot", "IOLSDyna.vtkLSDynaReader", dyna.Dyna, is_fragile=True),
    Format(
        "AMReX",
        "header",
        "IOAMR.vtkAMReXGridReader",
        amr.Amrex,
        is_fragile=True,
        has_folder=amr.is_plotfile,
    ),
    Format("Enzo", "*.hierarchy *.boundary", "IOAMR.vtkAMREnzoReader", amr.Enzo, is_fragile=True),
    Format(
        "FLASH",
        "*.flash *_hdf5_plt_cnt_*[0-9] *_hdf5_chk_*[0-9]",
        "IOAMR.vtkAMRFlashReader",
        amr.Amr,
        is_fragile=True,
    ),
    Format("Velodyne", "*.xamr", "IOAMR.vtkAMRVelodyneReader", amr.Amr, is_fragile=True),
)


def format_of(path: Path) -> Format:
    """Raises unless there is something to read."""
    try:
        if path.is_dir():
            return _format_of_folder(path)
        with path.open("rb") as file:
            found = _format_of_file(path)
            if found is None:
                raise FileError(f"cannot read {path}: {_advice_on(path)}")
            # A .foam file only marks its folder.
            if found.source is not openfoam.OpenFoam and not file.peek(1):
                raise FileError(f"cannot read {path}: it is empty")
            return found
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}{_hint_for(path)}") from None


def _formats_named(name: str) -> list[Format]:
    return [
        known
        for known in FORMATS
        if any(fnmatchcase(name.lower(), pattern) for pattern in known.names.split())
    ]


def _format_of_file(path: Path) -> Format | None:
    """If the content fits none, the last with that name will say what is wrong."""
    named = _formats_named(path.name)
    fitting = (known for known in named if known.has_content is None or known.has_content(path))
    return next(fitting, named[-1] if named else None)


def _format_of_folder(folder: Path) -> Format:
    for known in FORMATS:
        if known.has_folder is not None and known.has_folder(folder):
            return known
    files = [str(file) for file in sorted(folder.iterdir()) if _formats_named(file.name)]
    advice = f"; name a file in it, such as {some_of(files)}" if files else ""
    raise FileError(
        f"cannot read {folder}: the folder is no OpenFOAM case or AMReX plotfile{advice}"
    )


def _advice_on(path: Path) -> str:
    if path.suffix.lower() == ".gz" and _formats_named(path.stem):
        return "it is compressed; run gunzip on it first"
    for first in (path.name.rstrip("0123456789"), f"{path.stem}.xdmf", f"{path.stem}.hierarchy"):
        if _formats_named(first) and path.with_name(first).is_file():
            return f"it is a part of {path.with_name(first)}; name that file"
    names = " ".join(
        known.names.split()[0].lstrip("*") for known in FORMATS if not known.has_folder
    )
    return f"its name must end in one of {names} .foam"


def _hint_for(path: Path) -> str:
    """For a name that does not exist."""
    try:
        close = (
            None if path.exists() else nearest(path.name, [p.name for p in path.parent.iterdir()])
        )
    except OSError:
        return ""
    return f"; did you mean {path.with_name(close)}?" if close else ""
