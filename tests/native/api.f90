! Every function of the module sisg, on cases with closed-form answers.
program api
  use, intrinsic :: iso_c_binding
  use sisg
  implicit none
  real(c_float), target :: points(3, 3) = 0, pair(2, 2) = reshape([0, 0, 1, 2], [2, 2]), x(3) = [0, 1, 4]
  integer(c_int64_t), target :: offsets(3) = [0, 2, 4], connectivity(2, 2) = reshape([0, 1, 1, 2], [2, 2])
  integer(c_int8_t), target :: types(2) = 3_c_int8_t
  real(c_double), parameter :: smooth_step(3) = [-0.375, 0.75, 1.125]
  type(SisgMesh) :: mesh
  type(SisgProjector) :: projector

  points(1, :) = x
  mesh = SisgMesh(points=sisg_array(points), offsets=sisg_array(offsets), connectivity=sisg_array(connectivity), &
                  cell_types=sisg_array(types))
  call check(sisg_projector_create([mesh], projector) == SISG_OK, "create")
  call components()
  call several_fields()
  call gauss_points()
  call invariants()
  call error_indicator()
  call failures()
  call queries()
  call sisg_projector_destroy(projector)
  call sisg_projector_destroy(projector)
  call new_mesh()
  call boundary_values()

contains

  subroutine check(holds, what)
    logical, intent(in) :: holds
    character(*), intent(in) :: what
    if (holds) return
    print *, sisg_last_error()
    error stop what
  end subroutine

  subroutine components()
    real(c_float) :: out(2, 3)
    call check(sisg_projector_smooth(projector, SisgField(components=2, values=sisg_array(pair)), out) == SISG_OK, "pair")
    call check(all(abs(out(1, :) - smooth_step) < 1e-5 .and. abs(out(2, :) - 2 * smooth_step) < 1e-5), "pair's values")
  end subroutine

  subroutine several_fields()
    real(c_double), target :: step(2), first(3)
    real(c_float), target :: second(2, 3)
    type(SisgField) :: fields(2)
    step = [0, 1]
    fields = [SisgField(values=sisg_array(step)), SisgField(components=2, values=sisg_array(pair))]
    call check(sisg_projector_smooth_all(projector, fields, [sisg_array(first), sisg_array(second)]) == SISG_OK, "both")
    call check(all(abs(first - smooth_step) < 1e-5 .and. abs(second(2, :) - 2 * smooth_step) < 1e-5), "both values")
    call check(sisg_projector_smooth_all(projector, fields, [sisg_array(first)]) == SISG_ERROR_ARGUMENT, "one output")
    call check(sisg_projector_smooth_all(projector, fields(:1), [sisg_array(first), sisg_array(second)]) &
               == SISG_ERROR_ARGUMENT, "one field")
  end subroutine

  subroutine gauss_points()
    real(c_double), target :: positions(3, 2), values(4)
    real(c_double) :: out(3)
    type(SisgField) :: field
    positions = 0
    positions(1, :) = 0.5d0 + [-0.5d0, 0.5d0] / sqrt(3d0)
    values = [positions(1, :), 1 + 3 * positions(1, :)]
    field = SisgField(location=SISG_GAUSS_POINTS, values=sisg_array(values))
    call check(sisg_projector_smooth(projector, field, out, &
                                     [SisgScheme(cell_type=3, count=2, points=sisg_array(positions))]) == SISG_OK, "Gauss")
    call check(all(abs(out - x) < 1e-5), "Gauss values")
  end subroutine

  subroutine invariants()
    real(c_double), target :: shear(6) = [0, 0, 0, 2, 0, 0], values(5)
    call check(sisg_invariants(sisg_array(shear), 6, sisg_array(values)) == SISG_OK, "invariants")
    call check(all(abs(values - [sqrt(12d0), 4d0, 2d0, 0d0, -2d0]) < 1e-12), "invariants' values")
  end subroutine

  subroutine error_indicator()
    real(c_double), target :: step(2)
    real(c_double) :: out(3), errors(2)
    integer(c_size_t) :: cells
    logical :: fits
    step = [0, 1]
    call check(sisg_projector_configure(projector, '{"error_indicator": true}', fits) == SISG_OK, "indicator on")
    call check(sisg_projector_smooth(projector, SisgField(values=sisg_array(step)), out) == SISG_OK, "step")
    call check(sisg_projector_output_cells(projector, cells) == SISG_OK, "cells")
    call check(sisg_projector_error_indicator(projector, errors) == SISG_OK, "indicator")
    call check(cells == 2 .and. all(abs(errors - [3d0, sqrt(3d0)] / 8) < 1e-5), "indicator's values")
  end subroutine

  subroutine failures()
    real(c_double) :: out(3)
    character(40) :: padded
    padded = '{"bogus": 1}'
    call check(sisg_options_check(padded) == SISG_ERROR_OPTIONS, "unknown option")
    call check(index(sisg_last_error(), "bogus") > 0, "message")
    call check(sisg_projector_smooth(projector, SisgField(values=sisg_array(pair(1, :))), out) == SISG_ERROR_ARGUMENT, &
               "a strided section")
  end subroutine

  subroutine queries()
    integer(c_size_t) :: tuples, width
    integer(c_int64_t) :: once, twice
    character(:), allocatable :: json
    logical :: fits, jumps
    call check(sisg_projector_jumps(projector, SisgField(location=SISG_POINTS, values=sisg_array(x)), jumps) == SISG_OK, &
               "jumps")
    call check(sisg_projector_configure(projector, '{"operation": "gradient"}', fits) == SISG_OK, "configure")
    call check(sisg_projector_output_shape(projector, 2, tuples, width) == SISG_OK, "shape")
    call check(.not. jumps .and. fits .and. tuples == 3 .and. width == 6, "answers")
    call check(sisg_projector_report(projector, json) == SISG_OK, "report")
    call check(index(json, '"unknowns":3') > 0 .and. json(len(json):) == "}", "report's text")
    call check(sisg_mesh_fingerprint([mesh], 1, once) == SISG_OK, "fingerprint")
    call check(sisg_mesh_fingerprint([mesh, mesh], 1, twice) == SISG_OK, "fingerprint of two")
    call check(once /= twice, "fingerprints differ")
    call check(verify(sisg_version(), "0123456789.") == 0 .and. len(sisg_version()) >= 5, "version")
  end subroutine

  subroutine new_mesh()
    type(SisgOutputMesh) :: output
    real(c_double), pointer :: new_points(:, :)
    real(c_double) :: out(5)
    call check(sisg_projector_create([mesh], projector, '{"degree": 2}') == SISG_OK, "degree 2")
    call check(sisg_projector_output_mesh(projector, 0, output) == SISG_OK, "output mesh")
    call check(output%changed .and. output%points%length == 15, "five points")
    call c_f_pointer(output%points%data, new_points, [3, 5])
    call check(sisg_projector_interpolate(projector, SisgField(location=SISG_POINTS, values=sisg_array(x)), out) &
               == SISG_OK, "interpolate")
    call check(all(abs(out - new_points(1, :)) < 1e-12), "interpolated values")
    call sisg_projector_destroy(projector)
  end subroutine

  subroutine boundary_values()
    integer(c_int64_t), target :: one_vertex(2)
    real(c_double), target :: values(3)
    real(c_double) :: out(4)
    character(:), allocatable :: json
    type(SisgMesh) :: wall
    one_vertex = [0, 1]
    values = [10, 10, 4]
    wall = SisgMesh(points=sisg_array(points(:, 1)), offsets=sisg_array(one_vertex), &
                    connectivity=sisg_array(one_vertex(1:1)), cell_type=1, block=1)
    call check(sisg_projector_create([mesh, wall], projector, &
                                     '{"method": "reconstruction", "boundary_values": true}') == SISG_OK, "with a wall")
    call check(sisg_projector_smooth(projector, SisgField(values=sisg_array(values)), out) == SISG_OK, "to the wall")
    call check(all(abs(out - [4, 10, 10, 4]) < 1e-12), "the wall's value")
    call check(sisg_projector_report(projector, json) == SISG_OK, "the wall's report")
    call check(index(json, '"boundary_nodes":1') > 0, "the wall's nodes")
    call sisg_projector_destroy(projector)
  end subroutine
end program
