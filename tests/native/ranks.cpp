// sisg_mpi.hpp on three ranks: two share a step, and the last has no piece.

#include <sisg_mpi.hpp>

#include "check.hpp"

int main(int argc, char **argv) {
  using sisg::Cause, sisg::Location;
  MPI_Init(&argc, &argv);
  const sisg::Host host = sisg::mpi_host(MPI_COMM_WORLD);
  const int rank = host.communicator->rank;
  CHECK(host.communicator->size == 3);
  CHECK(throws(Cause::communication, "MPI error", [] { sisg::mpi_host(MPI_COMM_NULL); }));

  const double x[] = {2.0 * rank, 2.0 * rank + 1, 2.0 * rank + 2}, zero[] = {0};
  const std::vector<double> expected[] = {{1. / 14, -1. / 7, 1. / 2}, {1. / 2, 8. / 7, 13. / 14}, {}};
  const std::vector<double> step(rank < 2 ? 2 : 0, rank);
  sisg::Mesh mesh;
  mesh.layout = sisg::Layout::rectilinear;
  mesh.axes = {x, zero, zero};
  const std::vector<sisg::Mesh> pieces(rank < 2, mesh);

  CHECK(throws(Cause::options, "rank 1: ", [&] { sisg::Projector(pieces, rank == 1 ? "{" : "", host); }));
  sisg::Projector projector(pieces, "", host);
  const std::size_t components = rank == 2 ? SIZE_MAX : 1;
  CHECK(throws(Cause::field, "rank 2: ", [&] { projector.smooth({Location::cells, step, components}); }));
  CHECK(near(projector.smooth({Location::cells, step}), expected[rank]));

  // The host and the projector outlive MPI, as they do in most programs.
  MPI_Finalize();
}
