! The functions of sisg_mpi.h. They return MPI_SUCCESS or one of MPI's error codes.
module sisg_mpi
  use, intrinsic :: iso_c_binding, only: c_int
  use sisg, only: SisgHost
  implicit none
  private
  public :: sisg_mpi_host_create, sisg_mpi_host_destroy

  interface
    ! comm is an integer handle; with mpi_f08, pass comm%MPI_VAL.
    integer(c_int) function sisg_mpi_host_create(comm, host) bind(c, name="sisg_mpi_fortran_host_create")
      import
      integer(c_int), value :: comm
      type(SisgHost), intent(out) :: host
    end function

    integer(c_int) function sisg_mpi_host_destroy(host) bind(c, name="sisg_mpi_fortran_host_destroy")
      import
      type(SisgHost), intent(inout) :: host
    end function
  end interface
end module
