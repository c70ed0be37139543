/* sisg_mpi.h on three or more ranks: the last has no cells, and each in turn passes a bad argument. */

/* So short that every message goes in parts. */
#define SISG_MPI_PART_BYTES 12

#include <math.h>
#include <sisg_mpi.h>

#include "check.h"

static const char *const options = "{\"tolerance\": 1e-10, \"threads\": 1}";
static const double expected[] = {1. / 14, -1. / 7, 1. / 2, 8. / 7, 13. / 14};
static const double points[][3] = {{0}, {1}, {2}, {3}, {4}}, step[] = {0, 0, 1, 1};
static const int32_t offsets[] = {0, 2, 4, 6, 8}, connectivity[] = {0, 1, 1, 2, 2, 3, 3, 4};

typedef struct {
  int first;
  size_t point_count;
  SisgMesh mesh;
  SisgField field;
} Share;

static Share share(int rank, int sharers) {
  const int first = rank < sharers ? 4 * rank / sharers : 0;
  const size_t cells = rank < sharers ? 4 * (rank + 1) / sharers - first : 0, point_count = cells ? cells + 1 : 0;
  return (Share){
      first,
      point_count,
      {.struct_size = sizeof(SisgMesh),
       .cell_type = 3,
       .points = {points + first, 3 * point_count, SISG_FLOAT64},
       .offsets = {offsets, cells + 1, SISG_INT32},
       .connectivity = {connectivity, 2 * cells, SISG_INT32}},
      {.struct_size = sizeof(SisgField), .components = 1, .values = {step + first, cells, SISG_FLOAT64}},
  };
}

static void check_values(SisgProjector *projector, const Share *own) {
  double out[5];
  CHECK(sisg_projector_smooth(projector, &own->field, out, own->point_count, SISG_FLOAT64) == SISG_OK);
  for (size_t point = 0; point < own->point_count; point++) {
    CHECK(fabs(out[point] - expected[own->first + point]) < 1e-9);
  }
}

static void check_same_error(int32_t status, int32_t expected_status, int culprit) {
  char culprits[1024], prefix[32];
  snprintf(culprits, sizeof culprits, "%s", sisg_last_error());
  MPI_Bcast(culprits, sizeof culprits, MPI_CHAR, culprit, MPI_COMM_WORLD);
  snprintf(prefix, sizeof prefix, "rank %d: ", culprit);
  CHECK(status == expected_status);
  CHECK(strcmp(culprits, sisg_last_error()) == 0);
  CHECK(strncmp(culprits, prefix, strlen(prefix)) == 0);
}

static void one_rank_errs(const SisgHost *host, int culprit) {
  const bool errs = host->rank == culprit;
  const Share good = share(host->rank, host->size - 1);
  Share bad = good;
  SisgProjector *projector;
  double out[5];

  check_same_error(sisg_projector_create(errs ? NULL : &good.mesh, 1, options, host, &projector),
                   SISG_ERROR_ARGUMENT, culprit);
  check_same_error(sisg_projector_create(&good.mesh, 1, errs ? "{\"bogus\": 1}" : options, host, &projector),
                   SISG_ERROR_OPTIONS, culprit);
  if (errs) {
    bad.mesh = share(0, 1).mesh;
    bad.mesh.points.length -= 3;
  }
  check_same_error(sisg_projector_create(&bad.mesh, 1, options, host, &projector), SISG_ERROR_MESH, culprit);

  CHECK(sisg_projector_create(&good.mesh, 1, options, host, &projector) == SISG_OK);
  check_same_error(sisg_projector_smooth(projector, errs ? NULL : &good.field, out, good.point_count, SISG_FLOAT64),
                   SISG_ERROR_ARGUMENT, culprit);
  check_same_error(sisg_projector_smooth(projector, &good.field, out, good.point_count + errs, SISG_FLOAT64),
                   SISG_ERROR_FIELD, culprit);
  check_values(projector, &good);
  sisg_projector_destroy(projector);
}

/* Valid options that differ, from the start and later on. */
static void options_differ(const SisgHost *host) {
  const int last = host->size - 1;
  const char *const own = host->rank == last ? "{\"tolerance\": 1e-10, \"method\": \"bounded\"}" : options;
  const Share good = share(host->rank, last);
  SisgProjector *projector;
  double out[5];
  bool fits;

  check_same_error(sisg_projector_create(&good.mesh, 1, own, host, &projector), SISG_ERROR_OPTIONS, last);
  CHECK(strstr(sisg_last_error(), "option 'method' is \"bounded\", but on rank 0 it is \"projection\""));
  CHECK(sisg_projector_create(&good.mesh, 1, options, host, &projector) == SISG_OK);
  CHECK(sisg_projector_configure(projector, own, &fits) == SISG_OK && fits);
  check_same_error(sisg_projector_smooth(projector, &good.field, out, good.point_count, SISG_FLOAT64),
                   SISG_ERROR_OPTIONS, last);
  CHECK(sisg_projector_configure(projector, options, &fits) == SISG_OK && fits);
  check_values(projector, &good);
  sisg_projector_destroy(projector);
}

/* The even and the odd ranks each solve the whole problem, while the caller awaits a message of its own. */
static void sub_communicators(int world_rank) {
  MPI_Comm half;
  MPI_Request request;
  SisgHost host;
  SisgProjector *projector;
  int received = 0, sent = 42;
  MPI_Comm_split(MPI_COMM_WORLD, world_rank % 2, 0, &half);
  MPI_Irecv(&received, 1, MPI_INT, MPI_ANY_SOURCE, MPI_ANY_TAG, half, &request);
  CHECK(sisg_mpi_host_create(half, &host) == MPI_SUCCESS);

  const Share own = share(host.rank, host.size);
  CHECK(sisg_projector_create(&own.mesh, 1, options, &host, &projector) == SISG_OK);
  check_values(projector, &own);
  sisg_projector_destroy(projector);

  MPI_Send(&sent, 1, MPI_INT, host.rank, 0, half);
  MPI_Wait(&request, MPI_STATUS_IGNORE);
  CHECK(received == sent);
  CHECK(sisg_mpi_host_destroy(&host) == MPI_SUCCESS);
  CHECK(sisg_mpi_host_destroy(&host) == MPI_SUCCESS);
  MPI_Comm_free(&half);
}

int main(int argc, char **argv) {
  SisgHost host;
  MPI_Init(&argc, &argv);
  CHECK(sisg_mpi_host_create(MPI_COMM_NULL, &host) == MPI_ERR_COMM);
  CHECK(sisg_mpi_host_create(MPI_COMM_WORLD, NULL) == MPI_ERR_ARG);
  CHECK(sisg_mpi_host_create(MPI_COMM_WORLD, &host) == MPI_SUCCESS);
  CHECK(host.size >= 3);
  for (int culprit = 0; culprit < host.size; culprit++) one_rank_errs(&host, culprit);
  options_differ(&host);
  sub_communicators(host.rank);
  MPI_Finalize();
  CHECK(sisg_mpi_host_destroy(&host) == MPI_SUCCESS);
  return 0;
}
