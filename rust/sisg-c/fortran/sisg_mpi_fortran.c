/* Symbols for sisg_mpi.f90 to bind, since those of sisg_mpi.h are inline. */

#include "sisg_mpi.h"

int sisg_mpi_fortran_host_create(int comm, SisgHost *host) {
  return sisg_mpi_host_create(MPI_Comm_f2c((MPI_Fint)comm), host);
}

int sisg_mpi_fortran_host_destroy(SisgHost *host) { return sisg_mpi_host_destroy(host); }
