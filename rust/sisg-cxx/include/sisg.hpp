// SISG Smooth for C++17: the L2 projection of discontinuous fields onto continuous ones.
//
// - Members mean what their namesakes in sisg.h mean. Every failure is a sisg::Error.
// - Meshes and fields only view the caller's arrays, and the library never keeps or changes those.
// - One projector serves one thread at a time; callbacks run on that thread.
// - With a communicator, the calls marked collective are made by all ranks and throw on all together.

#ifndef SISG_HPP
#define SISG_HPP

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <iterator>
#include <memory>
#include <stdexcept>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include "sisg.h"

#if defined(__GNUC__)
#pragma GCC visibility push(default)
#endif

namespace sisg {

enum class Cause : std::int32_t {
  argument = SISG_ERROR_ARGUMENT,
  mesh = SISG_ERROR_MESH,
  field = SISG_ERROR_FIELD,
  options = SISG_ERROR_OPTIONS,
  unsupported = SISG_ERROR_UNSUPPORTED,
  convergence = SISG_ERROR_CONVERGENCE,
  memory = SISG_ERROR_MEMORY,
  communication = SISG_ERROR_COMMUNICATION,
  cancelled = SISG_ERROR_CANCELLED,
  internal = SISG_ERROR_INTERNAL,
};

class Error : public std::runtime_error {
 public:
  Error(Cause cause, const std::string &message) : std::runtime_error(message), cause_(cause) {}
  Cause cause() const noexcept { return cause_; }

 private:
  Cause cause_;
};

/// A view of contiguous numbers of one type.
template <class T>
class Span {
 public:
  Span() = default;
  Span(T *data, std::size_t size) : data_(data), size_(data ? size : 0) {}
  /// Of a vector, an array or the like. A temporary is refused, since the view would outlive it.
  template <class Range, class = std::enable_if_t<std::is_convertible_v<
                             std::remove_pointer_t<decltype(std::data(std::declval<Range &>()))> (*)[], T (*)[]>>>
  Span(Range &range) : Span(std::data(range), std::size(range)) {}

  T *data() const noexcept { return data_; }
  std::size_t size() const noexcept { return size_; }
  T *begin() const noexcept { return data_; }
  T *end() const noexcept { return data_ + size_; }
  T &operator[](std::size_t index) const { return data_[index]; }

 private:
  T *data_ = nullptr;
  std::size_t size_ = 0;
};

/// A view of contiguous numbers, of any type that is as wide as Narrow or Wide and of their kind.
template <class Narrow, class Wide>
class Numbers {
  template <class T>
  using If = std::enable_if_t<std::is_arithmetic_v<T> && std::is_integral_v<T> == std::is_integral_v<Wide> &&
                              std::is_signed_v<T> == std::is_signed_v<Wide> &&
                              (sizeof(T) == sizeof(Narrow) || sizeof(T) == sizeof(Wide))>;

 public:
  /// An absent array.
  Numbers() = default;
  template <class T, class = If<T>>
  Numbers(const T *data, std::size_t size) : data_(data), size_(data ? size : 0), width_(sizeof(T)) {}
  /// Of a vector, an array or the like. A temporary is refused, since the view would outlive it.
  template <class Range, class = If<std::remove_pointer_t<decltype(std::data(std::declval<Range &>()))>>>
  Numbers(Range &range) : Numbers(std::data(range), std::size(range)) {}

  const void *data() const noexcept { return data_; }
  std::size_t size() const noexcept { return size_; }
  /// The bytes in each number; 0 if the array is absent.
  std::size_t width() const noexcept { return width_; }

 private:
  const void *data_ = nullptr;
  std::size_t size_ = 0, width_ = 0;
};

using Reals = Numbers<float, double>;
using Integers = Numbers<std::int32_t, std::int64_t>;
using Bytes = Numbers<std::uint8_t, std::uint8_t>;

enum class Layout : std::uint8_t { unstructured, curvilinear, rectilinear };

/// One piece of a mesh, in VTK's layout.
struct Mesh {
  Layout layout = Layout::unstructured;
  std::uint8_t cell_type = 0;
  Reals points;
  Integers offsets, connectivity;
  Bytes cell_types;
  std::array<std::size_t, 3> dimensions{};
  std::array<Reals, 3> axes;
  std::array<double, 3> origin{};
  std::array<std::array<double, 3>, 3> directions{{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};
  Integers face_offsets, face_connectivity, cell_face_offsets, cell_faces;
  Integers face_stream, face_locations;
  Integers degrees;
  Reals weights;
  Bytes cell_ghosts, point_ghosts;
  Integers global_ids, regions;
  std::uint64_t block = 0;
};

/// The Gauss points of one cell type. Give points or shape_values.
struct Scheme {
  std::uint8_t cell_type = 0;
  std::size_t count = 0;
  Span<const double> points{}, shape_values{}, weights{};
};

enum class Location : std::uint8_t { cells, points, gauss_points };

/// The values of all pieces, one piece after another.
struct Field {
  Location location = Location::cells;
  Reals values{};
  std::size_t components = 1;
  std::vector<Scheme> schemes{};
  Integers offsets{};
};

/// Five numbers for each tensor: von Mises, Tresca and the principal values, largest first. A tensor has 6
/// components (XX YY ZZ XY YZ XZ), or 9, whose symmetric part is taken.
std::vector<double> invariants(Span<const double> tensors, std::size_t components = 6);

/// The mesh that results live on. Its arrays last as long as the projector.
struct OutputMesh {
  bool changed = false;
  Span<const double> points;
  Span<const std::int64_t> offsets, connectivity;
  Span<const std::uint8_t> cell_types;
  Span<const std::int64_t> degrees, cell_sources, point_sources;
  Span<const std::int64_t> face_offsets, face_connectivity, cell_face_offsets;
};

/// What the caller lends. The default is a serial run with no reports of progress.
struct Host {
  /// From mpi_host() in sisg_mpi.hpp. Its own member progress is not used.
  std::shared_ptr<const SisgHost> communicator;
  /// Returns false to cancel the call. An exception cancels it too, and is nested in the Error.
  std::function<bool(double fraction, std::string_view stage)> progress;
};

/// A projector can be reused while this stays the same on every rank. 0 threads means all.
std::uint64_t fingerprint(const std::vector<Mesh> &pieces, std::size_t threads = 0);

/// Everything that depends only on the mesh. Options are a JSON object; empty means the defaults.
class Projector {
 public:
  /// Collective.
  explicit Projector(const Mesh &mesh, std::string_view options = {}, Host host = {});
  /// The pieces form one mesh with those of all other ranks. Collective.
  explicit Projector(const std::vector<Mesh> &pieces, std::string_view options = {}, Host host = {});
  Projector(Projector &&) noexcept;
  Projector &operator=(Projector &&) noexcept;
  ~Projector();

  /// Replaces the options. Returns false, and changes nothing, if they need a new projector.
  [[nodiscard]] bool configure(std::string_view options);

  /// The smoothed values, point after point. Collective.
  std::vector<double> smooth(const Field &field);
  void smooth_into(const Field &field, Span<double> output);
  void smooth_into(const Field &field, Span<float> output);

  /// Carries point data to the output's points without smoothing it.
  void interpolate_into(const Field &field, Span<double> output) const;
  void interpolate_into(const Field &field, Span<float> output) const;

  /// Whether point data differs between points that were merged. Collective.
  bool jumps(const Field &field);

  /// For each output cell, the L2 norm of the last result minus its input. Needs the option error_indicator.
  std::vector<double> error_indicator() const;

  std::size_t output_cells() const;
  std::size_t output_points() const;
  std::size_t output_components(std::size_t components) const;
  OutputMesh output_mesh(std::size_t piece = 0) const;

  /// The JSON object {"mesh": ..., "field": ...}: what set-up found, and what became of the last field.
  std::string report() const;

 private:
  struct State;
  State &state() const;
  std::unique_ptr<State> state_;
};

}  // namespace sisg

#if defined(__GNUC__)
#pragma GCC visibility pop
#endif

#endif  // SISG_HPP
