/* Lends an MPI communicator to SISG Smooth. This is a header only, so it suits any MPI.
 *
 * These functions return MPI_SUCCESS, which is 0, or one of MPI's error codes.
 */

#ifndef SISG_MPI_H
#define SISG_MPI_H

#include <mpi.h>
#include <stdlib.h>
#include <string.h>

#include "sisg.h"

/* MPI counts in int, so longer messages go in parts. From 8 to INT_MAX, and equal on all ranks. */
#ifndef SISG_MPI_PART_BYTES
#define SISG_MPI_PART_BYTES (1 << 30)
#endif

/* Names that end in an underscore are private. */

/* The context is the communicator's integer handle: no allocation can then fail on one rank alone. */
static inline MPI_Comm sisg_mpi_comm_(void *communicator) {
  return MPI_Comm_f2c((MPI_Fint)(intptr_t)communicator);
}

static inline int sisg_mpi_part_(size_t remaining, size_t most) {
  return (int)(remaining < most ? remaining : most);
}

static inline int32_t sisg_mpi_all_reduce_(void *communicator, double *values, size_t count, int32_t reduction) {
  const size_t most = SISG_MPI_PART_BYTES / sizeof(double);
  int status = MPI_SUCCESS;
  for (size_t done = 0; done < count && status == MPI_SUCCESS; done += most) {
    status = MPI_Allreduce(MPI_IN_PLACE, values + done, sisg_mpi_part_(count - done, most), MPI_DOUBLE,
                           reduction == SISG_SUM ? MPI_SUM : MPI_MAX, sisg_mpi_comm_(communicator));
  }
  return status;
}

static inline int32_t sisg_mpi_all_to_all_(void *communicator, uint64_t *values) {
  return MPI_Alltoall(MPI_IN_PLACE, 1, MPI_UINT64_T, values, 1, MPI_UINT64_T, sisg_mpi_comm_(communicator));
}

/* One tag serves all parts, since MPI keeps the order of messages between two ranks. */
static inline int32_t sisg_mpi_exchange_(void *communicator, const SisgMessage *messages, size_t count) {
  const size_t most = SISG_MPI_PART_BYTES;
  MPI_Comm comm = sisg_mpi_comm_(communicator);
  size_t parts = 0;
  for (size_t i = 0; i < count; i++) {
    parts += (messages[i].send_length + most - 1) / most + (messages[i].receive_length + most - 1) / most;
  }
  if (parts == 0) return MPI_SUCCESS;
  MPI_Request *requests = (MPI_Request *)malloc(parts * sizeof(MPI_Request));
  if (!requests) return MPI_ERR_NO_MEM;

  int started = 0, status = MPI_SUCCESS;
  for (const SisgMessage *message = messages; message != messages + count; message++) {
    for (size_t done = 0; done < message->receive_length && status == MPI_SUCCESS; done += most) {
      status = MPI_Irecv(message->receive + done, sisg_mpi_part_(message->receive_length - done, most), MPI_BYTE,
                         message->peer, 0, comm, &requests[started]);
      started += status == MPI_SUCCESS;
    }
    for (size_t done = 0; done < message->send_length && status == MPI_SUCCESS; done += most) {
      status = MPI_Isend(message->send + done, sisg_mpi_part_(message->send_length - done, most), MPI_BYTE,
                         message->peer, 0, comm, &requests[started]);
      started += status == MPI_SUCCESS;
    }
  }
  /* The buffers are gone after the return, so even a failure leaves no request open. */
  for (int i = 0; i < started; i++) {
    if (status != MPI_SUCCESS) MPI_Cancel(&requests[i]);
    int waited = MPI_Wait(&requests[i], MPI_STATUS_IGNORE);
    if (status == MPI_SUCCESS) status = waited;
  }
  free(requests);
  return status;
}

/**
 * Overwrites host with one for a duplicate of comm, so that the library's messages never meet the
 * caller's. Set host->progress afterwards. Collective.
 */
static inline int sisg_mpi_host_create(MPI_Comm comm, SisgHost *host) {
  if (!host) return MPI_ERR_ARG;
  memset(host, 0, sizeof *host);
  if (comm == MPI_COMM_NULL) return MPI_ERR_COMM;
  MPI_Comm duplicate;
  int between_groups = 0, rank = 0, size = 0;
  int status = MPI_Comm_test_inter(comm, &between_groups);
  if (status == MPI_SUCCESS && between_groups) status = MPI_ERR_COMM;
  if (status == MPI_SUCCESS) status = MPI_Comm_rank(comm, &rank);
  if (status == MPI_SUCCESS) status = MPI_Comm_size(comm, &size);
  if (status == MPI_SUCCESS) status = MPI_Comm_dup(comm, &duplicate);
  if (status != MPI_SUCCESS) return status;
  host->struct_size = sizeof *host;
  host->rank = rank;
  host->size = size;
  host->communicator = (void *)(intptr_t)MPI_Comm_c2f(duplicate);
  host->all_reduce = sisg_mpi_all_reduce_;
  host->all_to_all = sisg_mpi_all_to_all_;
  host->exchange = sisg_mpi_exchange_;
  return MPI_SUCCESS;
}

/**
 * Frees the duplicate and zeroes host, after the last call on its projectors. Null, a zeroed host
 * and a call after MPI_Finalize are accepted. Collective.
 */
static inline int sisg_mpi_host_destroy(SisgHost *host) {
  if (!host || !host->exchange) return MPI_SUCCESS;
  int finalized = 0, status = MPI_Finalized(&finalized);
  if (status == MPI_SUCCESS && !finalized) {
    MPI_Comm duplicate = sisg_mpi_comm_(host->communicator);
    status = MPI_Comm_free(&duplicate);
  }
  memset(host, 0, sizeof *host);
  return status;
}

#endif /* SISG_MPI_H */
