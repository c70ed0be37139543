! SISG Smooth for Fortran 2018: the types and functions of sisg.h, which explains them.
!
! - Indices count from zero, as in VTK. A field is values(component, tuple).
! - These functions set struct_size, and take and return Fortran strings.
module sisg
  use, intrinsic :: iso_c_binding
  implicit none
  private
  public :: sisg_array, sisg_version, sisg_last_error, sisg_options_check, sisg_mesh_fingerprint
  public :: sisg_projector_create, sisg_projector_destroy, sisg_projector_configure
  public :: sisg_projector_output_shape, sisg_projector_output_mesh, sisg_projector_report
  public :: sisg_projector_smooth, sisg_projector_smooth_all, sisg_projector_interpolate, sisg_projector_jumps
  public :: sisg_projector_output_cells, sisg_projector_error_indicator, sisg_invariants

  integer(c_int32_t), parameter, public :: &
    SISG_NONE = 0, SISG_FLOAT32 = 1, SISG_FLOAT64 = 2, SISG_INT32 = 3, SISG_INT64 = 4, SISG_UINT8 = 5, &
    SISG_CELLS = 0, SISG_POINTS = 1, SISG_GAUSS_POINTS = 2, &
    SISG_SUM = 0, SISG_MAX = 1, &
    SISG_UNSTRUCTURED = 0, SISG_CURVILINEAR = 1, SISG_RECTILINEAR = 2, &
    SISG_OK = 0, SISG_ERROR_ARGUMENT = 1, SISG_ERROR_MESH = 2, SISG_ERROR_FIELD = 3, SISG_ERROR_OPTIONS = 4, &
    SISG_ERROR_UNSUPPORTED = 5, SISG_ERROR_CONVERGENCE = 6, SISG_ERROR_MEMORY = 7, &
    SISG_ERROR_COMMUNICATION = 8, SISG_ERROR_CANCELLED = 9, SISG_ERROR_INTERNAL = 10

  type, public :: SisgProjector
    type(c_ptr) :: handle = c_null_ptr
  end type

  type, bind(c), public :: SisgArray
    type(c_ptr) :: data = c_null_ptr
    integer(c_size_t) :: length = 0
    integer(c_int32_t) :: dtype = SISG_NONE
  end type

  type, bind(c), public :: SisgMesh
    integer(c_size_t) :: struct_size = 0
    integer(c_int32_t) :: layout = SISG_UNSTRUCTURED, cell_type = 0
    type(SisgArray) :: points = SisgArray(), offsets = SisgArray(), connectivity = SisgArray()
    type(SisgArray) :: cell_types = SisgArray()
    integer(c_size_t) :: dimensions(3) = 0
    type(SisgArray) :: axes(3) = SisgArray()
    real(c_double) :: origin(3) = 0, directions(3, 3) = 0
    type(SisgArray) :: face_offsets = SisgArray(), face_connectivity = SisgArray()
    type(SisgArray) :: cell_face_offsets = SisgArray(), cell_faces = SisgArray()
    type(SisgArray) :: face_stream = SisgArray(), face_locations = SisgArray()
    type(SisgArray) :: degrees = SisgArray(), weights = SisgArray()
    type(SisgArray) :: cell_ghosts = SisgArray(), point_ghosts = SisgArray()
    type(SisgArray) :: global_ids = SisgArray(), regions = SisgArray()
    integer(c_int64_t) :: block = 0
    type(SisgArray) :: label = SisgArray()
  end type

  type, bind(c), public :: SisgMessage
    integer(c_int32_t) :: peer = 0
    type(c_ptr) :: send = c_null_ptr
    integer(c_size_t) :: send_length = 0
    type(c_ptr) :: receive = c_null_ptr
    integer(c_size_t) :: receive_length = 0
  end type

  type, bind(c), public :: SisgHost
    integer(c_size_t) :: struct_size = 0
    integer(c_int32_t) :: rank = 0, size = 0
    type(c_ptr) :: communicator = c_null_ptr
    type(c_funptr) :: all_reduce = c_null_funptr, all_to_all = c_null_funptr, exchange = c_null_funptr
    type(c_ptr) :: progress_context = c_null_ptr
    type(c_funptr) :: progress = c_null_funptr
  end type

  type, bind(c), public :: SisgOutputMesh
    integer(c_size_t) :: struct_size = 0
    logical(c_bool) :: changed = .false.
    type(SisgArray) :: points, offsets, connectivity, cell_types, degrees, cell_sources, point_sources
    type(SisgArray) :: face_offsets, face_connectivity, cell_face_offsets
  end type

  type, bind(c), public :: SisgScheme
    integer(c_size_t) :: struct_size = 0
    integer(c_int32_t) :: cell_type = 0
    integer(c_size_t) :: count = 0
    type(SisgArray) :: points = SisgArray(), shape_values = SisgArray(), weights = SisgArray()
  end type

  type, bind(c), public :: SisgField
    integer(c_size_t) :: struct_size = 0
    integer(c_int32_t) :: location = SISG_CELLS
    integer(c_size_t) :: components = 1
    type(SisgArray) :: values = SisgArray(), offsets = SisgArray()
    type(c_ptr) :: schemes = c_null_ptr
    integer(c_size_t) :: scheme_count = 0
    integer(c_int32_t) :: is_tensor = 0
    type(SisgArray) :: at_points = SisgArray()
  end type

  ! Describes, without a copy, a contiguous array of any rank that has the target attribute.
  interface sisg_array
    module procedure array_float32, array_float64, array_int32, array_int64, array_uint8
  end interface

  ! The output is a real array of either precision and any rank.
  interface sisg_projector_smooth
    module procedure smooth_float32, smooth_float64
  end interface

  interface sisg_projector_interpolate
    module procedure interpolate_float32, interpolate_float64
  end interface

  interface
    type(c_ptr) function c_version() bind(c, name="sisg_version")
      import
    end function

    type(c_ptr) function c_last_error() bind(c, name="sisg_last_error")
      import
    end function

    integer(c_size_t) function c_strlen(text) bind(c, name="strlen")
      import
      type(c_ptr), value :: text
    end function

    integer(c_int32_t) function c_options_check(options) bind(c, name="sisg_options_check")
      import
      character(kind=c_char), intent(in) :: options(*)
    end function

    integer(c_int32_t) function c_fingerprint(pieces, count, threads, fingerprint) &
      bind(c, name="sisg_mesh_fingerprint")
      import
      type(SisgMesh), intent(in) :: pieces(*)
      integer(c_size_t), value :: count, threads
      integer(c_int64_t), intent(out) :: fingerprint
    end function

    integer(c_int32_t) function c_create(pieces, count, options, host, projector) &
      bind(c, name="sisg_projector_create")
      import
      type(SisgMesh), intent(in) :: pieces(*)
      integer(c_size_t), value :: count
      character(kind=c_char), intent(in) :: options(*)
      type(SisgHost), intent(in) :: host
      type(c_ptr), intent(out) :: projector
    end function

    subroutine c_destroy(projector) bind(c, name="sisg_projector_destroy")
      import
      type(c_ptr), value :: projector
    end subroutine

    integer(c_int32_t) function c_configure(projector, options, fits) bind(c, name="sisg_projector_configure")
      import
      type(c_ptr), value :: projector
      character(kind=c_char), intent(in) :: options(*)
      logical(c_bool), intent(inout) :: fits
    end function

    integer(c_int32_t) function c_output_shape(projector, components, output_points, output_components) &
      bind(c, name="sisg_projector_output_shape")
      import
      type(c_ptr), value :: projector
      integer(c_size_t), value :: components
      integer(c_size_t), intent(out) :: output_points, output_components
    end function

    integer(c_int32_t) function c_output_cells(projector, cells) bind(c, name="sisg_projector_output_cells")
      import
      type(c_ptr), value :: projector
      integer(c_size_t), intent(out) :: cells
    end function

    integer(c_int32_t) function c_error_indicator(projector, output, length) &
      bind(c, name="sisg_projector_error_indicator")
      import
      type(c_ptr), value :: projector, output
      integer(c_size_t), value :: length
    end function

    integer(c_int32_t) function c_invariants(tensors, components, output) bind(c, name="sisg_invariants")
      import
      type(SisgArray), value :: tensors, output
      integer(c_size_t), value :: components
    end function

    integer(c_int32_t) function c_output_mesh(projector, piece, mesh) bind(c, name="sisg_projector_output_mesh")
      import
      type(c_ptr), value :: projector
      integer(c_size_t), value :: piece
      type(SisgOutputMesh), intent(inout) :: mesh
    end function

    integer(c_int32_t) function c_smooth(projector, field, output, length, dtype) &
      bind(c, name="sisg_projector_smooth")
      import
      type(c_ptr), value :: projector, output
      type(SisgField), intent(in) :: field
      integer(c_size_t), value :: length
      integer(c_int32_t), value :: dtype
    end function

    integer(c_int32_t) function c_smooth_all(projector, fields, outputs, count) &
      bind(c, name="sisg_projector_smooth_all")
      import
      type(c_ptr), value :: projector
      type(c_ptr), intent(in) :: fields(*)
      type(SisgArray), intent(in) :: outputs(*)
      integer(c_size_t), value :: count
    end function

    integer(c_int32_t) function c_interpolate(projector, field, output, length, dtype) &
      bind(c, name="sisg_projector_interpolate")
      import
      type(c_ptr), value :: projector, output
      type(SisgField), intent(in) :: field
      integer(c_size_t), value :: length
      integer(c_int32_t), value :: dtype
    end function

    integer(c_int32_t) function c_jumps(projector, field, jumps) bind(c, name="sisg_projector_jumps")
      import
      type(c_ptr), value :: projector
      type(SisgField), intent(in) :: field
      logical(c_bool), intent(inout) :: jumps
    end function

    integer(c_int32_t) function c_report(projector, json) bind(c, name="sisg_projector_report")
      import
      type(c_ptr), value :: projector
      type(c_ptr), intent(out) :: json
    end function
  end interface

contains

  function sisg_version() result(version)
    character(:), allocatable :: version
    version = from_c(c_version())
  end function

  function sisg_last_error() result(message)
    character(:), allocatable :: message
    message = from_c(c_last_error())
  end function

  integer function sisg_options_check(options) result(status)
    character(*), intent(in) :: options
    status = c_options_check(to_c(options))
  end function

  integer function sisg_mesh_fingerprint(pieces, threads, fingerprint) result(status)
    type(SisgMesh), intent(in) :: pieces(:)
    integer, intent(in) :: threads
    integer(c_int64_t), intent(out) :: fingerprint
    status = c_fingerprint(sized_mesh(pieces), size(pieces, kind=c_size_t), int(threads, c_size_t), fingerprint)
  end function

  integer function sisg_projector_create(pieces, projector, options, host) result(status)
    type(SisgMesh), intent(in) :: pieces(:)
    type(SisgProjector), intent(out) :: projector
    character(*), intent(in), optional :: options
    type(SisgHost), intent(in), optional :: host
    type(SisgHost) :: sized_host
    if (present(host)) sized_host = host
    sized_host%struct_size = c_sizeof(sized_host)
    status = c_create(sized_mesh(pieces), size(pieces, kind=c_size_t), to_c(options), sized_host, projector%handle)
  end function

  subroutine sisg_projector_destroy(projector)
    type(SisgProjector), intent(inout) :: projector
    call c_destroy(projector%handle)
    projector%handle = c_null_ptr
  end subroutine

  integer function sisg_projector_configure(projector, options, fits) result(status)
    type(SisgProjector), intent(in) :: projector
    character(*), intent(in) :: options
    logical, intent(out) :: fits
    logical(c_bool) :: answer
    answer = .false.
    status = c_configure(projector%handle, to_c(options), answer)
    fits = answer
  end function

  integer function sisg_projector_output_shape(projector, components, output_points, output_components) result(status)
    type(SisgProjector), intent(in) :: projector
    integer, intent(in) :: components
    integer(c_size_t), intent(out) :: output_points, output_components
    status = c_output_shape(projector%handle, int(components, c_size_t), output_points, output_components)
  end function

  integer function sisg_projector_output_cells(projector, cells) result(status)
    type(SisgProjector), intent(in) :: projector
    integer(c_size_t), intent(out) :: cells
    status = c_output_cells(projector%handle, cells)
  end function

  integer function sisg_projector_error_indicator(projector, output) result(status)
    type(SisgProjector), intent(in) :: projector
    real(c_double), intent(inout), target :: output(..)
    status = c_error_indicator(projector%handle, address(output), size(output, kind=c_size_t))
  end function

  ! The arrays are tensors(component, point) and output(5, point).
  integer function sisg_invariants(tensors, components, output) result(status)
    type(SisgArray), intent(in) :: tensors, output
    integer, intent(in) :: components
    status = c_invariants(tensors, int(components, c_size_t), output)
  end function

  integer function sisg_projector_output_mesh(projector, piece, mesh) result(status)
    type(SisgProjector), intent(in) :: projector
    integer, intent(in) :: piece
    type(SisgOutputMesh), intent(out) :: mesh
    mesh%struct_size = c_sizeof(mesh)
    status = c_output_mesh(projector%handle, int(piece, c_size_t), mesh)
  end function

  integer function sisg_projector_jumps(projector, field, jumps) result(status)
    type(SisgProjector), intent(in) :: projector
    type(SisgField), intent(in) :: field
    logical, intent(out) :: jumps
    logical(c_bool) :: answer
    answer = .false.
    status = c_jumps(projector%handle, sized_field(field), answer)
    jumps = answer
  end function

  integer function sisg_projector_report(projector, json) result(status)
    type(SisgProjector), intent(in) :: projector
    character(:), allocatable, intent(out) :: json
    type(c_ptr) :: text
    json = ""
    status = c_report(projector%handle, text)
    if (status == SISG_OK) json = from_c(text)
  end function

  integer function smooth_float32(projector, field, output, schemes) result(status)
    type(SisgProjector), intent(in) :: projector
    type(SisgField), intent(in) :: field
    real(c_float), intent(inout), target :: output(..)
    type(SisgScheme), intent(in), optional :: schemes(:)
    status = smooth(projector, field, sisg_array(output), schemes)
  end function

  integer function smooth_float64(projector, field, output, schemes) result(status)
    type(SisgProjector), intent(in) :: projector
    type(SisgField), intent(in) :: field
    real(c_double), intent(inout), target :: output(..)
    type(SisgScheme), intent(in), optional :: schemes(:)
    status = smooth(projector, field, sisg_array(output), schemes)
  end function

  integer function smooth(projector, field, output, schemes) result(status)
    type(SisgProjector), intent(in) :: projector
    type(SisgField), intent(in) :: field
    type(SisgArray), intent(in) :: output
    type(SisgScheme), intent(in), optional :: schemes(:)
    type(SisgField) :: complete
    type(SisgScheme), allocatable, target :: sized_schemes(:)
    complete = sized_field(field)
    if (present(schemes)) then
      allocate (sized_schemes, source=schemes)
      sized_schemes%struct_size = storage_size(schemes) / 8
      complete%scheme_count = size(schemes)
      if (size(schemes) > 0) complete%schemes = c_loc(sized_schemes)
    end if
    status = c_smooth(projector%handle, complete, output%data, output%length, output%dtype)
  end function

  ! Each of the outputs is sisg_array of a real array.
  integer function sisg_projector_smooth_all(projector, fields, outputs) result(status)
    type(SisgProjector), intent(in) :: projector
    type(SisgField), intent(in) :: fields(:)
    type(SisgArray), intent(in) :: outputs(:)
    type(SisgField), target :: complete(size(fields))
    ! Where one list is the shorter, its null entries get an error from the library, on all ranks.
    type(c_ptr) :: pointers(max(size(fields), size(outputs)))
    type(SisgArray) :: padded(size(pointers))
    integer :: k
    pointers = c_null_ptr
    do k = 1, size(fields)
      complete(k) = sized_field(fields(k))
      pointers(k) = c_loc(complete(k))
    end do
    padded(:size(outputs)) = outputs
    status = c_smooth_all(projector%handle, pointers, padded, size(pointers, kind=c_size_t))
  end function

  integer function interpolate_float32(projector, field, output) result(status)
    type(SisgProjector), intent(in) :: projector
    type(SisgField), intent(in) :: field
    real(c_float), intent(inout), target :: output(..)
    status = c_interpolate(projector%handle, sized_field(field), address(output), size(output, kind=c_size_t), &
                           SISG_FLOAT32)
  end function

  integer function interpolate_float64(projector, field, output) result(status)
    type(SisgProjector), intent(in) :: projector
    type(SisgField), intent(in) :: field
    real(c_double), intent(inout), target :: output(..)
    status = c_interpolate(projector%handle, sized_field(field), address(output), size(output, kind=c_size_t), &
                           SISG_FLOAT64)
  end function

  type(SisgArray) function array_float32(values) result(array)
    real(c_float), intent(in), target :: values(..)
    array = SisgArray(address(values), size(values, kind=c_size_t), SISG_FLOAT32)
  end function

  type(SisgArray) function array_float64(values) result(array)
    real(c_double), intent(in), target :: values(..)
    array = SisgArray(address(values), size(values, kind=c_size_t), SISG_FLOAT64)
  end function

  type(SisgArray) function array_int32(values) result(array)
    integer(c_int32_t), intent(in), target :: values(..)
    array = SisgArray(address(values), size(values, kind=c_size_t), SISG_INT32)
  end function

  type(SisgArray) function array_int64(values) result(array)
    integer(c_int64_t), intent(in), target :: values(..)
    array = SisgArray(address(values), size(values, kind=c_size_t), SISG_INT64)
  end function

  type(SisgArray) function array_uint8(values) result(array)
    integer(c_int8_t), intent(in), target :: values(..)
    array = SisgArray(address(values), size(values, kind=c_size_t), SISG_UINT8)
  end function

  ! Null for a strided section, which the library then refuses instead of reading the wrong numbers.
  type(c_ptr) function address(values)
    type(*), intent(in), target :: values(..)
    address = c_null_ptr
    if (size(values, kind=c_size_t) > 0 .and. is_contiguous(values)) address = c_loc(values)
  end function

  elemental type(SisgMesh) function sized_mesh(mesh) result(sized)
    type(SisgMesh), intent(in) :: mesh
    sized = mesh
    sized%struct_size = storage_size(mesh) / 8
  end function

  type(SisgField) function sized_field(field) result(sized)
    type(SisgField), intent(in) :: field
    sized = field
    sized%struct_size = c_sizeof(field)
  end function

  function to_c(text) result(terminated)
    character(*), intent(in), optional :: text
    character(:, kind=c_char), allocatable :: terminated
    terminated = c_null_char
    if (present(text)) terminated = trim(text)//c_null_char
  end function

  function from_c(pointer) result(text)
    type(c_ptr), intent(in) :: pointer
    character(:), allocatable :: text
    character(kind=c_char), pointer :: letters(:)
    call c_f_pointer(pointer, letters, [c_strlen(pointer)])
    allocate (character(size(letters)) :: text)
    text = transfer(letters, text)
  end function
end module
