"""Writes one small result in the format of each solver, with no help from VTK.

The mesh is two boxes of unit section between x = 0, 1 and 3, which hold p = 0 and 6. In a series,
step k holds k + 1 times that. Each function takes a folder, and returns the path to open.
"""

import gzip
import itertools

import h5py
import numpy as np

X, P, TIMES = (0, 1, 3), np.array([0.0, 6.0]), (0.5, 1.5)
#: Four to each x, in turn about that axis.
POINTS = np.array([(x, y, z) for x in X for y, z in ((0, 0), (1, 0), (1, 1), (0, 1))], float)
HEXES = np.array([np.arange(8), np.arange(8) + 4])


def words(values):
    return " ".join(map(str, np.ravel(values)))


def foam_file(path, kind, body, packed=False):
    path.parent.mkdir(parents=True, exist_ok=True)
    text = (
        f"FoamFile\n{{\n version 2.0;\n format ascii;\n class {kind};\n object {path.name};\n}}\n"
    )
    if packed:
        path.with_name(f"{path.name}.gz").write_bytes(gzip.compress((text + body).encode()))
    else:
        path.write_text(text + body)


def foam_list(items):
    return f"{len(items)}\n(\n" + "".join(f"{item}\n" for item in items) + ")\n"


def foam_part(folder, cells, region="", times=TIMES, polyhedron=False, packed=False):
    """The `cells` of the two. A `polyhedron` has its last face in two halves."""
    count = len(cells)

    def section(k):
        return [4 * k + corner for corner in range(4)]

    def sides(k):
        return [
            [4 * k + a, 4 * k + (a + 1) % 4, 4 * k + 4 + (a + 1) % 4, 4 * k + 4 + a]
            for a in range(4)
        ]

    first, last = [(section(0)[::-1], 0)], [(section(count), count - 1)]
    if polyhedron and cells[-1] == 1:
        last = [(section(count)[:3], count - 1), ([*section(count)[2:], 4 * count], count - 1)]
    patches = {
        "inlet": ("patch", first if cells[0] == 0 else []),
        "outlet": ("patch", last if cells[-1] == 1 else []),
        "walls": ("wall; inGroups 1(wall)", [(side, k) for k in range(count) for side in sides(k)]),
    }
    if count == 1:
        own, other = cells[0], 1 - cells[0]
        kind = f"processor; myProcNo {own}; neighbProcNo {other}"
        patches[f"procBoundary{own}to{other}"] = (kind, first if own else last)
    faces, entries = [(section(1), 0)] * (count - 1), []
    for name, (kind, own_faces) in patches.items():
        entries.append(
            f"{name} {{ type {kind}; nFaces {len(own_faces)}; startFace {len(faces)}; }}"
        )
        faces += own_faces
    points = POINTS[4 * cells[0] : 4 * cells[-1] + 8]
    for name, kind, items in [
        ("points", "vectorField", [f"({words(point)})" for point in points]),
        ("faces", "faceList", [f"{len(face)}({words(face)})" for face, _ in faces]),
        ("owner", "labelList", [owner for _, owner in faces]),
        ("neighbour", "labelList", [1] * (count - 1)),
        ("boundary", "polyBoundaryMesh", entries),
    ]:
        foam_file(folder / "constant" / region / "polyMesh" / name, kind, foam_list(items), packed)
    for step, time in enumerate(times):
        for name, values, inlet in ("p", P * (step + 1), -1), ("alpha.water", P / 6, 0):
            rules = dict.fromkeys(patches, "type zeroGradient;")
            rules["inlet"] = f"type fixedValue; value uniform {inlet};"
            body = (
                "dimensions [0 0 0 0 0 0 0];\n"
                f"internalField nonuniform List<scalar> {foam_list(values[cells])};\n"
                "boundaryField\n{\n"
                + "".join(f"{patch} {{ {rule} }}\n" for patch, rule in rules.items())
                + "}\n"
            )
            foam_file(folder / f"{time:g}" / region / name, "volScalarField", body, packed)


def openfoam(folder, **options):
    foam_part(folder, [0, 1], **options)
    return folder


def openfoam_decomposed(folder, **options):
    for cell in range(2):
        foam_part(folder / f"processor{cell}", [cell], **options)
    (folder / "duct.foam").touch()
    return folder / "duct.foam"


def _describe_node(group, name, label, kind):
    for key, text, size in ("name", name, 33), ("label", label, 33), ("type", kind, 3):
        group.attrs[key] = np.array(text, f"S{size}")
    group.attrs["flags"] = np.int32([1])


def cgns_node(parent, name, label, data=None):
    group = parent.create_group(name, track_order=True)
    if isinstance(data, str):
        data = np.frombuffer(data.encode(), np.int8)
    kinds = {"int8": "C1", "int32": "I4", "float32": "R4", "float64": "R8"}
    _describe_node(group, name, label, "MT" if data is None else kinds[data.dtype.name])
    if data is not None:
        group[" data"] = data
    return group


def cgns_solution(zone, name, location="CellCenter", **arrays):
    solution = cgns_node(zone, name, "FlowSolution_t")
    cgns_node(solution, "GridLocation", "GridLocation_t", location)
    for array, value in arrays.items():
        shape = (1, 1, 1) if location == "CellCenter" else (2, 2, 2)
        cgns_node(solution, array, "DataArray_t", np.full(shape, float(value)))


def cgns(folder):
    node = cgns_node
    with h5py.File(folder / "duct.cgns", "w", track_order=True) as file:
        _describe_node(file, "HDF5 MotherNode", "Root Node of HDF5 File", "MT")
        file[" format"] = np.frombuffer(b"IEEE_LITTLE_32\0", np.int8)
        node(file, "CGNSLibraryVersion", "CGNSLibraryVersion_t", np.float32([3.4]))
        for cell in range(2):  # a base for each, since the reader starts with only the first
            base = node(file, f"Base{cell}", "CGNSBase_t", np.int32([3, 3]))
            zone = node(base, "Zone", "Zone_t", np.int32([[2] * 3, [1] * 3, [0] * 3]))
            node(zone, "ZoneType", "ZoneType_t", "Structured")
            grid = node(zone, "GridCoordinates", "GridCoordinates_t")
            axes = np.meshgrid([0.0, 1], [0.0, 1], np.float64(X[cell : cell + 2]), indexing="ij")
            for name, values in zip("ZYX", axes):
                node(grid, f"Coordinate{name}", "DataArray_t", values)
            cgns_solution(zone, "FlowSolution", p=P[cell])
    return folder / "duct.cgns"


def cgns_unstructured(folder, kind="BCWall", data="NeumannData"):
    """The duct in one zone at T = 300, with an inlet of that `kind`, whose `data` have T = 0."""
    node, path = cgns_node, cgns(folder)
    with h5py.File(path, "a") as file:
        del file["Base1"], file["Base0/Zone"]
        zone = node(file["Base0"], "Zone", "Zone_t", np.int32([[12], [2], [0]]))
        node(zone, "ZoneType", "ZoneType_t", "Unstructured")
        grid = node(zone, "GridCoordinates", "GridCoordinates_t")
        for name, values in zip("XYZ", POINTS.T):
            node(grid, f"Coordinate{name}", "DataArray_t", values.copy())
        for name, code, span, cells in (
            ("Hexes", 17, [1, 2], HEXES),
            ("Quad", 7, [3, 3], HEXES[0, :4]),
        ):
            section = node(zone, name, "Elements_t", np.int32([code, 0]))
            node(section, "ElementRange", "IndexRange_t", np.int32(span))
            node(section, "ElementConnectivity", "DataArray_t", np.int32(cells.ravel() + 1))
        solution = node(zone, "FlowSolution", "FlowSolution_t")
        node(solution, "GridLocation", "GridLocation_t", "CellCenter")
        node(solution, "T", "DataArray_t", np.full(2, 300.0))
        inlet = node(node(zone, "ZoneBC", "ZoneBC_t"), "inlet", "BC_t", kind)
        node(inlet, "GridLocation", "GridLocation_t", "FaceCenter")
        node(inlet, "PointRange", "IndexRange_t", np.int32([[3], [3]]))
        if kind == "FamilySpecified":
            node(inlet, "FamilyName", "FamilyName_t", "walls")
            node(node(file["Base0"], "walls", "Family_t"), "FamilyBC", "FamilyBC_t", "BCWall")
        given = node(inlet, "Set", "BCDataSet_t", "BCWall")
        node(given, "GridLocation", "GridLocation_t", "FaceCenter")
        node(node(given, data, "BCData_t"), "T", "DataArray_t", np.zeros(1))
    return path


def ensight(folder, binary=False, ghost=False):
    """A `ghost` repeats the first cell, with another value."""

    def write(name, *items):
        with (folder / name).open("wb") as file:
            for item in items:
                if isinstance(item, str):
                    file.write(item.encode().ljust(80, b"\0") if binary else f"{item}\n".encode())
                elif binary:
                    file.write(item.astype(f"<{item.dtype.kind}4").tobytes())
                else:
                    form = "%12.5e" if item.dtype.kind == "f" else "%10d"
                    np.savetxt(file, item, fmt=form, delimiter="")

    part = "part", np.array([1])
    head = ["C Binary"] * binary + ["duct", "two cells", "node id off", "element id off"]
    nodes = "coordinates", np.array([len(POINTS)]), POINTS.T.ravel()
    ghosts = ("g_hexa8", np.array([1]), HEXES[:1] + 1) * ghost
    write("duct.geo", *head, *part, "fluid", *nodes, *ghosts, "hexa8", np.array([2]), HEXES + 1)
    ghosts = ("g_hexa8", np.array([99.0])) * ghost
    for step in range(2):
        write(f"duct.p{step:02}", "pressure", *part, *ghosts, "hexa8", P * (step + 1))
    (folder / "duct.case").write_text(
        "FORMAT\ntype: ensight gold\n\nGEOMETRY\nmodel: duct.geo\n\n"
        "VARIABLE\nscalar per element: 1 p duct.p**\n\n"
        "TIME\ntime set: 1\nnumber of steps: 2\nfilename start number: 0\n"
        f"filename increment: 1\ntime values: {words(TIMES)}\n"
    )
    return folder / "duct.case"


def ensight_binary(folder):
    return ensight(folder, binary=True)


#: Fluent's mesh is plane. Each edge has two nodes, and the cells to its left and right, from 1.
_PLANE_POINTS = np.array([(x, y) for y in (0, 1) for x in X], float)
_EDGES = np.array(
    [
        (2, 5, 1, 2),
        (1, 2, 1, 0),
        (2, 3, 2, 0),
        (3, 6, 2, 0),
        (6, 5, 2, 0),
        (5, 4, 1, 0),
        (4, 1, 1, 0),
    ]
)


def fluent(folder):
    def rows(table):
        return "(\n" + "".join(f"{words(row)}\n" for row in table) + "))\n"

    (folder / "duct.cas").write_text(
        '(0 "duct")\n(2 2)\n(10 (0 1 6 0 2))\n(12 (0 1 2 0))\n(13 (0 1 7 0))\n'
        f"(10 (1 1 6 1 2){rows(_PLANE_POINTS)}(12 (2 1 2 1 3))\n"
        f"(13 (3 1 1 2 2){rows(_EDGES[:1])}(13 (4 2 7 3 2){rows(_EDGES[1:])}"
        "(39 (2 fluid air)())\n(39 (3 interior inside)())\n(39 (4 wall walls)())\n"
    )
    (folder / "duct.dat").write_text(f'(0 "duct")\n(33 (2 7 6))\n(300 (1 2 1 0 0 1 2)\n{rows(P)}')
    return folder / "duct.cas"


def fluent_cff(folder):
    def put(file, name, values=None, **attributes):
        if values is not None:
            file[name] = np.array([values], "S64") if isinstance(values, bytes) else values
        item = file[name] if name in file else file.create_group(name)
        item.attrs.update({key: np.uint64([value]) for key, value in attributes.items()})

    def zones(file, kind, **columns):
        put(file, f"{kind}/zoneTopology", nZones=len(columns["id"]))
        for key, values in columns.items():
            put(file, f"{kind}/zoneTopology/{key}", values if key == "name" else np.int32(values))

    with h5py.File(folder / "duct.cas.h5", "w") as file:
        put(file, "settings/Solver", b"ANSYS_FLUENT")
        put(file, "meshes/1", dimension=2, nodeCount=6, faceCount=7, cellCount=2)
        put(file, "meshes/1", nodeOffset=0, faceOffset=0, cellOffset=0)
        mesh = file["meshes/1"]
        zones(mesh, "nodes", id=[1], minId=[1], maxId=[6], dimension=[2])
        put(mesh, "nodes/coords/1", _PLANE_POINTS, minId=1, maxId=6)
        common = {"id": [2], "minId": [1], "dimension": [2], "childZoneId": [0]}
        zones(mesh, "cells", **common, maxId=[2], cellType=[3], zoneType=[1], name=b"air")
        put(mesh, "cells/ctype", nSections=1)
        put(mesh, "cells/ctype/1", elementType=3, minId=1, maxId=2)
        kinds = {"faceType": [2], "zoneType": [3], "shadowZoneId": [0], "flags": [0]}
        zones(mesh, "faces", **{**common, "id": [3]}, **kinds, maxId=[7], name=b"edges")
        for name in ("nodes", "c0", "c1"):
            put(mesh, f"faces/{name}", nSections=1)
        put(mesh, "faces/nodes/1", minId=1, maxId=7)
        put(mesh, "faces/nodes/1/nnodes", np.int16([2] * 7))
        put(mesh, "faces/nodes/1/nodes", np.uint32(_EDGES[:, :2].ravel()))
        put(mesh, "faces/c0/1", np.uint32(_EDGES[:, 2]), minId=1, maxId=7)
        put(mesh, "faces/c1/1", np.uint32(_EDGES[:1, 3]), minId=1, maxId=1)
    with h5py.File(folder / "duct.dat.h5", "w") as file:
        put(file, "settings/Solver", b"ANSYS_FLUENT")
        put(file, "results/1/phase-1/cells/fields", b"SV_P;")
        put(file, "results/1/phase-1/cells/SV_P", nSections=1)
        put(file, "results/1/phase-1/cells/SV_P/1", P, minId=1, maxId=2)
    return folder / "duct.cas.h5"


def xdmf(folder, form="HDF"):
    names = (f"data{number}" for number in itertools.count())

    def item(values):
        text = words(values)
        if form == "HDF":
            with h5py.File(folder / "duct.h5", "a") as file:
                text = f"duct.h5:{file.create_dataset(next(names), data=values).name}"
        elif form == "Binary":
            text = f"{next(names)}.bin"
            values.tofile(folder / text)
        kind = "Float" if values.dtype.kind == "f" else "Int"
        return (
            f'<DataItem Format="{form}" NumberType="{kind}" Precision="8" '
            f'Dimensions="{words(values.shape)}">{text}</DataItem>'
        )

    grids = "".join(
        f'<Grid Name="duct"><Time Value="{time}"/>\n'
        f'<Topology TopologyType="Hexahedron" NumberOfElements="2">{item(HEXES)}</Topology>\n'
        f'<Geometry GeometryType="XYZ">{item(POINTS)}</Geometry>\n'
        f'<Attribute Name="p" Center="Cell">{item(P * (step + 1))}</Attribute></Grid>\n'
        for step, time in enumerate(TIMES)
    )
    (folder / "duct.xdmf").write_text(
        '<?xml version="1.0"?>\n<Xdmf Version="3.0"><Domain>\n'
        f'<Grid GridType="Collection" CollectionType="Temporal">\n{grids}</Grid></Domain></Xdmf>\n'
    )
    return folder / "duct.xdmf"


def xdmf_text(folder):
    return xdmf(folder, "XML")


def xdmf_binary(folder):
    return xdmf(folder, "Binary")


def xdmf_tensor(folder):
    """Its components xx xy xz yy yz zz are 1 to 6 times x."""

    def item(values):
        kind = "Float" if values.dtype.kind == "f" else "Int"
        form = f'Format="XML" NumberType="{kind}" Precision="8" Dimensions="{words(values.shape)}"'
        return f"<DataItem {form}>{words(values)}</DataItem>"

    (folder / "tensor.xdmf").write_text(
        '<Xdmf Version="3.0"><Domain><Grid Name="duct">'
        f'<Topology TopologyType="Hexahedron" NumberOfElements="2">{item(HEXES)}</Topology>'
        f'<Geometry GeometryType="XYZ">{item(POINTS)}</Geometry>'
        '<Attribute Name="stress" Center="Node" AttributeType="Tensor6">'
        f"{item(np.outer(POINTS[:, 0], np.arange(1, 7)))}</Attribute></Grid></Domain></Xdmf>"
    )
    return folder / "tensor.xdmf"


def dyna(folder):
    """The field is the plastic strain."""

    def write(name, *arrays):
        data = b"".join(array.tobytes() for array in (*arrays, np.float32(-999999)))
        (folder / name).write_bytes(data + bytes(-len(data) % 2048))

    control = np.zeros(64, np.int32)
    control[:10] = np.frombuffer(b"duct".ljust(40), np.int32)
    control[14] = np.float32(971).view(np.int32)
    # The file's type; NDIM, NUMNP and ICODE; IU; NEL8, NUMMAT8 and NV3D.
    control[[11, 15, 16, 17, 20, 23, 24, 27]] = 1, 4, len(POINTS), 6, 1, 2, 1, 7
    write("d3plot", control, np.float32(POINTS), np.int32(np.c_[HEXES + 1, [1, 1]]))
    for step, time in enumerate(TIMES):
        results = np.c_[np.zeros((2, 6)), P * (step + 1)]
        write(f"d3plot{step + 1:02}", np.float32(time), np.float32(POINTS), np.float32(results))
    return folder / "d3plot"


# Each AMR sample is the unit cube, refined at the origin. Its cells hold x at their centres, whose
# integral is 1/2, or 99 where a finer level covers them.
COVERED, LEVELS = 99.0, 3


def amr_block(level):
    """[z][y][x] for 4³ cells. The next level covers the first octant."""
    values = np.tile((np.arange(4) + 0.5) / 4 / 2**level, (4, 4, 1))
    if level < LEVELS - 1:
        values[:2, :2, :2] = COVERED
    return values


def amrex(folder):
    box, levels = "((0,0,0) (3,3,3) (0,0,0))", range(LEVELS)
    domains = (f"((0,0,0) ({n},{n},{n}) (0,0,0))" for n in (4 * 2**k - 1 for k in levels))
    lines = [
        "HyperCLaw-V1.1",
        1,
        "p",
        3,
        0.5,
        LEVELS - 1,
        "0 0 0",
        "1 1 1",
        "2 2",
        " ".join(domains),
    ]
    lines += ["0 0 0", *(words([0.25 / 2**level] * 3) for level in levels), 0, 0]
    for level in levels:
        lines += [f"{level} 1 0.5", 0, *[f"0 {0.5**level}"] * 3, f"Level_{level}/Cell"]
        (folder / f"Level_{level}").mkdir()
        (folder / f"Level_{level}/Cell_H").write_text(
            f"1\n0\n1\n0\n(1 0\n{box}\n)\n1\nFabOnDisk: Cell_D_00000 0\n\n1,1\n0,\n\n1,1\n99,\n"
        )
        head = f"FAB ((8, (64 11 52 0 1 12 0 1023)),(8, (8 7 6 5 4 3 2 1))){box} 1\n"
        data = head.encode() + amr_block(level).astype("<f8").tobytes()
        (folder / f"Level_{level}/Cell_D_00000").write_bytes(data)
    (folder / "Header").write_text("".join(f"{line}\n" for line in lines))
    return folder


def enzo(folder):
    grids = ""
    with h5py.File(folder / "cube.cpu0000", "w") as file:
        for level in range(LEVELS):
            number = level + 1
            file[f"Grid{number:08}/p"] = amr_block(level)
            grids += (
                f"\nGrid = {number}\nGridRank = 3\nGridDimension = 10 10 10\n"
                "GridStartIndex = 3 3 3\nGridEndIndex = 6 6 6\nGridLeftEdge = 0 0 0\n"
                f"GridRightEdge = {words([0.5**level] * 3)}\nTime = 0.5\n"
                "NumberOfBaryonFields = 1\nBaryonFileName = /run/cube.cpu0000\n"
                f"NumberOfParticles = 0\nPointer: Grid[{number}]->NextGridThisLevel = 0\n"
                f"Pointer: Grid[{number}]->NextGridNextLevel = {(number + 1) % (LEVELS + 1)}\n"
            )
    (folder / "cube.hierarchy").write_text(grids)
    (folder / "cube").write_text("InitialCycleNumber = 1\nInitialTime = 0.5\nTopGridRank = 3\n")
    return folder / "cube.hierarchy"


def flash(folder):
    def scalars(kind, **values):
        return np.array(list(values.items()), [("name", "S20"), ("value", kind)])

    path, sides = folder / "cube_hdf5_plt_cnt_0001", 0.5 ** np.arange(LEVELS)
    with h5py.File(path, "w") as file:
        file["file format version"] = np.int32([9])
        file["integer scalars"] = scalars(
            "i4", nxb=4, nyb=4, nzb=4, globalnumblocks=LEVELS, nstep=1
        )
        file["real scalars"] = scalars("f8", time=0.5)
        file["gid"] = np.full((LEVELS, 15), -1, np.int32)
        file["refine level"] = np.int32(np.arange(LEVELS) + 1)
        file["node type"] = np.int32([2] * (LEVELS - 1) + [1])
        file["bounding box"] = np.array([[[0, side]] * 3 for side in sides])
        file["coordinates"] = np.array([[side / 2] * 3 for side in sides])
        file["unknown names"] = np.array([[b"dens"]])
        file["dens"] = np.array([amr_block(level) for level in range(LEVELS)])
    return path


def velodyne(folder):
    with h5py.File(folder / "cube.xamr", "w") as file:
        root = file.create_group("AMR")
        counts = {"MaxLevel": LEVELS, "LevelCount": [1] * LEVELS, "NumberOfNodes": LEVELS}
        counts.update(BlockDims=[4] * 3, NumberOfFieldVariables=1)
        counts.update(FieldVariableDataType=[2], FieldVariableArrayType=[1])
        root.attrs.update({key: np.int32(value) for key, value in counts.items()})
        root.attrs.update(SimTime=0.5, RootXS=np.zeros(3), RootDX=np.full(3, 0.25))
        root.attrs["VariableList"] = np.array([b"p"])
        root["ReadMap"] = np.int32([[2, level] for level in range(LEVELS)])
        leaves = root.create_group("Leaves")
        leaves.attrs["NBlocks"] = np.int32(LEVELS)
        leaves["Level"], leaves["X0"] = np.int32(np.arange(LEVELS) + 1), np.zeros((LEVELS, 3))
        leaves["p"] = np.array([amr_block(level) for level in range(LEVELS)])[..., None]
    return folder / "cube.xamr"


def netcdf4(folder, mark="_FillValue"):
    """Not the duct, but 20 by 20 cells of sea with 25 of land."""
    with h5py.File(folder / "sea.nc", "w") as file:
        values = np.full((20, 20), 290, np.float32)
        values[:5, :5] = 1e20
        file["tos"] = values
        file["tos"].attrs[mark] = np.float32([1e20])
        for axis, (name, units) in enumerate(
            {"lat": "degrees_north", "lon": "degrees_east"}.items()
        ):
            file[name] = np.arange(20.0)
            file[name].attrs["units"] = np.bytes_(units)
            file[name].make_scale(name)
            file["tos"].dims[axis].attach_scale(file[name])
    return folder / "sea.nc"


#: For each sample, the name of its field and its times.
DUCTS = {
    openfoam: ("p", TIMES),
    openfoam_decomposed: ("p", TIMES),
    cgns: ("p", None),
    ensight: ("p", TIMES),
    ensight_binary: ("p", TIMES),
    fluent: ("PRESSURE", None),
    fluent_cff: ("SV_P", None),
    xdmf: ("p", TIMES),
    xdmf_text: ("p", TIMES),
    xdmf_binary: ("p", TIMES),
    dyna: ("EffPlastStrn", TIMES),
}
CUBES = {amrex: "p", enzo: "p", flash: "dens", velodyne: "p"}
