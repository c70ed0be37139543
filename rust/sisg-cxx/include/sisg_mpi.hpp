// Lends an MPI communicator to sisg::Projector. This is a header only, so it suits any MPI.

#ifndef SISG_MPI_HPP
#define SISG_MPI_HPP

#include "sisg.hpp"
#include "sisg_mpi.h"

namespace sisg {

/// A host on a duplicate of comm, which is freed with the last copy or projector. Collective.
inline Host mpi_host(MPI_Comm comm) {
  std::shared_ptr<SisgHost> communicator(new SisgHost(), [](SisgHost *host) {
    sisg_mpi_host_destroy(host);
    delete host;
  });
  if (int status = sisg_mpi_host_create(comm, communicator.get()); status != MPI_SUCCESS) {
    throw Error(Cause::communication, "the communicator cannot be used: MPI error " + std::to_string(status));
  }
  return {communicator, nullptr};
}

}  // namespace sisg

#endif  // SISG_MPI_HPP
