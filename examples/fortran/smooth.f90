! Smooths a step on two unequal line cells, and prints x and the value at each point.
program smooth_step
  use, intrinsic :: iso_fortran_env, only: int32, real64
  use sisg
  implicit none
  integer, parameter :: vtk_line = 3
  real(real64), target :: points(3, 3) = 0, step(2) = [0, 1]
  integer(int32), target :: offsets(3) = [0, 2, 4], connectivity(4) = [0, 1, 1, 2]
  real(real64) :: smooth(3)
  type(SisgMesh) :: mesh
  type(SisgProjector) :: projector
  integer :: point

  points(1, :) = [0, 1, 4]
  mesh = SisgMesh(cell_type=vtk_line, points=sisg_array(points), offsets=sisg_array(offsets), &
                  connectivity=sisg_array(connectivity))

  call check(sisg_projector_create([mesh], projector, '{"tolerance": 1e-10}'))
  call check(sisg_projector_smooth(projector, SisgField(location=SISG_CELLS, values=sisg_array(step)), smooth))
  call sisg_projector_destroy(projector)

  print '(f4.1, f14.10)', (points(1, point), smooth(point), point=1, 3)

contains

  subroutine check(status)
    integer, intent(in) :: status
    character(:), allocatable :: message
    if (status == SISG_OK) return
    message = sisg_last_error()
    error stop message
  end subroutine
end program
