! The module sisg_mpi on three ranks: two share a step, and the last has no piece.
program ranks
  use, intrinsic :: iso_c_binding, only: c_double
  use mpi_f08
  use sisg
  use sisg_mpi
  implicit none
  real(c_double), parameter :: expected(5) = [1, -2, 7, 16, 13] / 14d0
  real(c_double), target :: x(3), zero(1) = 0, step(2)
  real(c_double) :: out(3)
  type(SisgHost) :: host
  type(SisgMesh) :: pieces(1)
  type(SisgProjector) :: projector
  integer :: count

  call MPI_Init()
  if (sisg_mpi_host_create(MPI_COMM_WORLD%MPI_VAL, host) /= MPI_SUCCESS) error stop "host"
  if (host%size /= 3) error stop "size"
  count = merge(1, 0, host%rank < 2)
  x = 2 * host%rank + [0, 1, 2]
  step = host%rank
  pieces = SisgMesh(layout=SISG_RECTILINEAR, axes=[sisg_array(x), sisg_array(zero), sisg_array(zero)])

  if (sisg_projector_create(pieces(:count), projector, host=host) /= SISG_OK) error stop "create"
  if (sisg_projector_smooth(projector, SisgField(values=sisg_array(step(:2 * count))), out(:3 * count)) /= SISG_OK) &
    error stop "smooth"
  if (count > 0) then
    if (.not. all(abs(out - expected(nint(x) + 1)) < 1e-5)) error stop "values"
  end if

  call sisg_projector_destroy(projector)
  if (sisg_mpi_host_destroy(host) /= MPI_SUCCESS) error stop "destroy"
  call MPI_Finalize()
end program
