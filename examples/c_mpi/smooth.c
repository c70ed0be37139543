/* Smooths a step on four line cells that the ranks share, and prints x and the value at each point.
 * The library finds the shared points by their positions. A rank may have no cells. */

#include <sisg_mpi.h>
#include <stdio.h>

enum { CELLS = 4, VTK_LINE = 3 };

int main(int argc, char **argv) {
  MPI_Init(&argc, &argv);
  SisgHost host;
  if (sisg_mpi_host_create(MPI_COMM_WORLD, &host) != MPI_SUCCESS) MPI_Abort(MPI_COMM_WORLD, 1);

  const int first = CELLS * host.rank / host.size;
  const int cell_count = CELLS * (host.rank + 1) / host.size - first;
  const int point_count = cell_count ? cell_count + 1 : 0;
  double points[CELLS + 1][3] = {{0}}, step[CELLS], smooth[CELLS + 1];
  int32_t offsets[CELLS + 1] = {0}, connectivity[CELLS][2];
  for (int point = 0; point < point_count; point++) points[point][0] = first + point;
  for (int cell = 0; cell < cell_count; cell++) {
    connectivity[cell][0] = cell;
    connectivity[cell][1] = cell + 1;
    offsets[cell + 1] = 2 * (cell + 1);
    step[cell] = first + cell >= CELLS / 2;
  }
  const SisgMesh mesh = {
      .struct_size = sizeof mesh,
      .cell_type = VTK_LINE,
      .points = {points, 3 * point_count, SISG_FLOAT64},
      .offsets = {offsets, cell_count + 1, SISG_INT32},
      .connectivity = {connectivity, 2 * cell_count, SISG_INT32},
  };
  const SisgField field = {
      .struct_size = sizeof field,
      .location = SISG_CELLS,
      .components = 1,
      .values = {step, cell_count, SISG_FLOAT64},
  };

  /* All ranks get the same status and message, so they all take the same branch. */
  SisgProjector *projector;
  int32_t status = sisg_projector_create(&mesh, 1, "{\"tolerance\": 1e-10, \"threads\": 1}", &host, &projector);
  if (status == SISG_OK) status = sisg_projector_smooth(projector, &field, smooth, point_count, SISG_FLOAT64);
  if (status == SISG_OK) {
    for (int point = 0; point < point_count; point++) printf("%g %.10f\n", points[point][0], smooth[point]);
  } else if (host.rank == 0) {
    fprintf(stderr, "%s\n", sisg_last_error());
  }

  sisg_projector_destroy(projector);
  sisg_mpi_host_destroy(&host);
  MPI_Finalize();
  return status != SISG_OK;
}
