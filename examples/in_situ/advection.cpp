// A finite-volume solver whose cell means are smoothed in situ.
//
//     make
//     sisg catalyst-script grid --method bounded -o smooth.py
//     mpiexec -n 2 ./advection smooth.py [STEPS [DIVISIONS]]
//
// A steady wind carries a square of density 1 over the periodic unit square, by first-order
// upwinding. Catalyst gets what ParaView's Conduit reader would make of the solver's memory: a
// partitioned dataset, rebuilt at each step, with separate coordinate buffers, 32-bit ids and
// hidden ghost cells.

#include <mpi.h>

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <numeric>
#include <string>
#include <vector>

#include <vtkCellArray.h>
#include <vtkCellData.h>
#include <vtkDoubleArray.h>
#include <vtkInSituInitializationHelper.h>
#include <vtkNew.h>
#include <vtkPVTrivialProducer.h>
#include <vtkPVVersion.h>
#include <vtkPartitionedDataSet.h>
#include <vtkPoints.h>
#include <vtkSMProxyManager.h>
#include <vtkSMSessionProxyManager.h>
#include <vtkSMSourceProxy.h>
#include <vtkSOADataArrayTemplate.h>
#include <vtkSmartPointer.h>
#include <vtkTypeInt32Array.h>
#include <vtkUnsignedCharArray.h>
#include <vtkUnstructuredGrid.h>

namespace {

constexpr double wind_x = 1.0, wind_y = 0.5;
constexpr double courant = 0.5;  // of the wind along x

// This rank's rows of an n by n grid. Row 0 is a ghost: the last row of the rank upwind.
struct Solver {
    MPI_Comm comm;
    int rank = 0, size = 1, n, rows = 0;
    std::vector<double> x, y, z, density;
    std::vector<vtkTypeInt32> offsets{0}, corners;
    std::vector<unsigned char> ghosts;

    Solver(MPI_Comm communicator, int divisions) : comm(communicator), n(divisions) {
        MPI_Comm_rank(comm, &rank);
        MPI_Comm_size(comm, &size);
        const int first = n * rank / size - 1;
        rows = n * (rank + 1) / size - first;
        for (int j = 0; j <= rows; ++j) {
            for (int i = 0; i <= n; ++i) {
                x.push_back(double(i) / n);
                y.push_back(double(first + j) / n);
                z.push_back(0);
            }
        }
        const auto in_square = [&](int index) { return std::abs((index + 0.5) / n - 0.25) < 0.125; };
        for (int j = 0; j < rows; ++j) {
            for (int i = 0; i < n; ++i) {
                const int corner = j * (n + 1) + i;
                corners.insert(corners.end(), {corner, corner + 1, corner + n + 2, corner + n + 1});
                offsets.push_back(vtkTypeInt32(corners.size()));
                ghosts.push_back(j == 0 ? vtkDataSetAttributes::HIDDENCELL : 0);
                density.push_back(in_square(i) && in_square(first + j));
            }
        }
    }

    double time_step() const { return courant / (n * wind_x); }

    void advance() {
        MPI_Sendrecv(&density[(rows - 1) * n], n, MPI_DOUBLE, (rank + 1) % size, 0, density.data(), n,
                     MPI_DOUBLE, (rank + size - 1) % size, 0, comm, MPI_STATUS_IGNORE);
        const std::vector<double> old = density;
        for (int j = 1; j < rows; ++j) {
            for (int i = 0; i < n; ++i) {
                const double here = old[j * n + i];
                const double left = old[j * n + (i + n - 1) % n], below = old[(j - 1) * n + i];
                density[j * n + i] -= time_step() * n * (wind_x * (here - left) + wind_y * (here - below));
            }
        }
    }

    double mass() const {
        double total = std::accumulate(density.begin() + n, density.end(), 0.0) / n / n;
        MPI_Allreduce(MPI_IN_PLACE, &total, 1, MPI_DOUBLE, MPI_SUM, comm);
        return total;
    }
};

template <class Array, class Value>
vtkSmartPointer<Array> borrow(std::vector<Value>& values, const char* name) {
    auto array = vtkSmartPointer<Array>::New();
    array->SetArray(values.data(), vtkIdType(values.size()), /*save=*/1);
    array->SetName(name);
    return array;
}

vtkSmartPointer<vtkPartitionedDataSet> as_dataset(Solver& solver) {
    vtkNew<vtkSOADataArrayTemplate<double>> coordinates;
    coordinates->SetNumberOfComponents(3);
    int component = 0;
    for (auto* axis : {&solver.x, &solver.y, &solver.z}) {
        coordinates->SetArray(component++, axis->data(), vtkIdType(axis->size()), true, /*save=*/true);
    }
    vtkNew<vtkPoints> points;
    points->SetData(coordinates);
    vtkNew<vtkCellArray> cells;
    cells->SetData(borrow<vtkTypeInt32Array>(solver.offsets, "offsets").Get(),
                   borrow<vtkTypeInt32Array>(solver.corners, "corners").Get());

    vtkNew<vtkUnstructuredGrid> grid;
    grid->SetPoints(points);
    grid->SetCells(VTK_QUAD, cells);
    grid->GetCellData()->AddArray(borrow<vtkDoubleArray>(solver.density, "density"));
    grid->GetCellData()->AddArray(borrow<vtkUnsignedCharArray>(solver.ghosts, "vtkGhostType"));
    auto partitions = vtkSmartPointer<vtkPartitionedDataSet>::New();
    partitions->SetPartition(0, grid);
    return partitions;
}

// One script and one channel. The helper's calls differ between versions of ParaView.
class Catalyst {
    using Helper = vtkInSituInitializationHelper;
    static constexpr const char* channel = "grid";
    vtkPVTrivialProducer* producer;
    std::vector<std::string> pipelines;

public:
    Catalyst(MPI_Comm comm, const std::string& script) {
#if PARAVIEW_VERSION_MAJOR >= 6
        Helper::Initialize(MPI_Comm_c2f(comm), {});
#else
        Helper::Initialize(MPI_Comm_c2f(comm));
#endif
#if PARAVIEW_VERSION_MAJOR >= 6 || PARAVIEW_VERSION_MINOR >= 13
        pipelines = {"smooth"};  // only those that are named are run
        Helper::AddPipeline(pipelines[0], script);
#else
        Helper::AddPipeline(script);
#endif
        auto* manager = vtkSMProxyManager::GetProxyManager()->GetActiveSessionProxyManager();
        auto proxy = vtk::TakeSmartPointer(manager->NewProxy("sources", "PVTrivialProducer"));
        Helper::SetProducer(channel, vtkSMSourceProxy::SafeDownCast(proxy));
        producer = vtkPVTrivialProducer::SafeDownCast(proxy->GetClientSideObject());
    }
    Catalyst(const Catalyst&) = delete;
    Catalyst& operator=(const Catalyst&) = delete;
    ~Catalyst() { Helper::Finalize(); }

    void execute(int step, double time, vtkDataObject* data) {
        producer->SetOutput(data, time);
        Helper::MarkProducerModified(channel);
        Helper::ExecutePipelines(step, time, pipelines);
    }
};

void simulate(const char* script, int steps, int divisions) {
    Solver solver(MPI_COMM_WORLD, divisions);
    Catalyst catalyst(MPI_COMM_WORLD, script);
    for (int step = 1; step <= steps; ++step) {
        solver.advance();
        catalyst.execute(step, step * solver.time_step(), as_dataset(solver));
        const double mass = solver.mass();
        if (solver.rank == 0) std::printf("step %d: mass %.15g\n", step, mass);
    }
}

}  // namespace

int main(int argc, char** argv) {
    MPI_Init(&argc, &argv);
    int rank = 0, size = 1;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &size);
    const int steps = argc > 2 ? std::atoi(argv[2]) : 20;
    const int divisions = argc > 3 ? std::atoi(argv[3]) : 64;
    const bool usable = argc > 1 && steps > 0 && divisions >= size && divisions <= 16384;
    if (usable) {
        simulate(argv[1], steps, divisions);
    } else if (rank == 0) {
        std::fprintf(stderr, "usage: advection SCRIPT [STEPS [DIVISIONS]]\n"
                             "DIVISIONS is from the number of ranks to 16384.\n");
    }
    MPI_Finalize();
    return usable ? 0 : 2;
}
