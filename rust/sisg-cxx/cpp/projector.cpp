// sisg.hpp on top of the bridge, so that callers see none of cxx's types.

#include <algorithm>
#include <utility>

#include "bridge.h"

namespace sisg {

namespace {

template <class T>
rust::Slice<T> slice(T *data, std::size_t size) {
  return size ? rust::Slice<T>(data, size) : rust::Slice<T>();
}

template <class Range>
auto slice(const Range &range) {
  return slice(range.data(), range.size());
}

template <class T>
rust::Slice<std::uint8_t> bytes(Span<T> output) {
  return slice(reinterpret_cast<std::uint8_t *>(output.data()), output.size() * sizeof(T));
}

rust::Slice<const std::uint8_t> bytes(std::string_view text) {
  return slice(reinterpret_cast<const std::uint8_t *>(text.data()), text.size());
}

template <class Narrow, class Wide>
bridge::Array lend(Numbers<Narrow, Wide> numbers) {
  return {slice(static_cast<const std::uint8_t *>(numbers.data()), numbers.size() * numbers.width()), numbers.width()};
}

std::vector<bridge::Mesh> lend(const std::vector<Mesh> &pieces) {
  std::vector<bridge::Mesh> lent;
  for (const Mesh &mesh : pieces) {
    lent.push_back({static_cast<bridge::Layout>(mesh.layout), mesh.cell_type, lend(mesh.points), lend(mesh.offsets),
                    lend(mesh.connectivity), lend(mesh.cell_types), mesh.dimensions,
                    {lend(mesh.axes[0]), lend(mesh.axes[1]), lend(mesh.axes[2])}, mesh.origin, mesh.directions,
                    lend(mesh.face_offsets), lend(mesh.face_connectivity), lend(mesh.cell_face_offsets),
                    lend(mesh.cell_faces), lend(mesh.face_stream), lend(mesh.face_locations), lend(mesh.degrees),
                    lend(mesh.weights), lend(mesh.cell_ghosts), lend(mesh.point_ghosts), lend(mesh.global_ids),
                    lend(mesh.regions), mesh.block});
  }
  return lent;
}

/// A field with the schemes that it points to.
struct LentField {
  std::vector<bridge::Scheme> schemes;
  bridge::Field field;

  explicit LentField(const Field &given) {
    for (const Scheme &scheme : given.schemes) {
      schemes.push_back(
          {scheme.cell_type, scheme.count, slice(scheme.points), slice(scheme.shape_values), slice(scheme.weights)});
    }
    field = {static_cast<bridge::Location>(given.location), given.components, lend(given.values), lend(given.offsets),
             slice(schemes)};
  }
};

/// Rust assumes that no output overlaps an input.
template <class T>
bool overlaps(Reals values, Span<T> output) {
  const auto in = reinterpret_cast<std::uintptr_t>(values.data()), out = reinterpret_cast<std::uintptr_t>(output.data());
  return std::max(in, out) < std::min(in + values.size() * values.width(), out + output.size() * sizeof(T));
}

constexpr const char *overlap_message = "the output overlaps the field's values";

/// Turns the bridge's "status:message" into an Error.
template <class Call>
auto checked(Call call, const bridge::Callbacks *callbacks = nullptr) {
  try {
    return call();
  } catch (const rust::Error &failure) {
    const std::string text = failure.what();
    const Error error(static_cast<Cause>(std::stoi(text)), text.substr(text.find(':') + 1));
    if (!callbacks || !callbacks->thrown) throw error;
    try {
      std::rethrow_exception(std::exchange(callbacks->thrown, nullptr));
    } catch (...) {
      std::throw_with_nested(error);
    }
  }
}

template <class T>
Span<const T> span(rust::Slice<const T> values) {
  return {values.data(), values.size()};
}

}  // namespace

struct Projector::State {
  std::shared_ptr<bridge::Callbacks> callbacks;
  rust::Box<bridge::Projector> core;
  bool busy = false;

  /// A progress function that used its own projector would break Rust's exclusive borrow.
  template <class Call>
  auto collective(Call call) {
    struct Release {
      bool &busy;
      ~Release() { busy = false; }
    } release{busy = true};
    callbacks->thrown = nullptr;
    return checked(call, callbacks.get());
  }

  /// Throws on all ranks, in place of a collective call that this rank cannot make.
  void refuse(Cause cause, const char *message) {
    collective([&] { core->refuse(static_cast<std::int32_t>(cause), message); });
  }

  template <class T>
  void smooth(const Field &field, Span<T> output) {
    if (overlaps(field.values, output)) refuse(Cause::argument, overlap_message);
    collective([&] { core->smooth(LentField(field).field, bytes(output), sizeof(T)); });
  }

  template <class T>
  void interpolate(const Field &field, Span<T> output) const {
    if (overlaps(field.values, output)) throw Error(Cause::argument, overlap_message);
    checked([&] { core->interpolate(LentField(field).field, bytes(output), sizeof(T)); });
  }
};

std::uint64_t fingerprint(const std::vector<Mesh> &pieces, std::size_t threads) {
  return checked([&] { return bridge::fingerprint(slice(lend(pieces)), threads); });
}

Projector::Projector(const Mesh &mesh, std::string_view options, Host host)
    : Projector(std::vector<Mesh>{mesh}, options, std::move(host)) {}

Projector::Projector(const std::vector<Mesh> &pieces, std::string_view options, Host host) {
  const SisgHost *lent = host.communicator.get();
  if (lent && lent->size > 1 && !(lent->all_reduce && lent->all_to_all && lent->exchange)) {
    throw Error(Cause::argument, "a host with several ranks needs all_reduce, all_to_all and exchange");
  }
  auto callbacks = std::make_shared<bridge::Callbacks>(bridge::Callbacks{std::move(host), nullptr});
  auto core = checked([&] { return bridge::create(slice(lend(pieces)), bytes(options), callbacks); }, callbacks.get());
  state_ = std::make_unique<State>(State{callbacks, std::move(core)});
}

Projector::Projector(Projector &&) noexcept = default;
Projector &Projector::operator=(Projector &&) noexcept = default;
Projector::~Projector() = default;

Projector::State &Projector::state() const {
  if (!state_) throw Error(Cause::argument, "the projector was moved from");
  if (state_->busy) throw Error(Cause::argument, "the projector is in use by another call");
  return *state_;
}

bool Projector::configure(std::string_view options) {
  return checked([&] { return state().core->configure(bytes(options)); });
}

std::vector<double> Projector::smooth(const Field &field) {
  State &self = state();
  std::vector<double> output;
  try {
    output.resize(output_points() * output_components(field.components));
  } catch (const Error &error) {
    self.refuse(error.cause(), error.what());
  } catch (const std::bad_alloc &) {
    self.refuse(Cause::memory, "there is no memory for the result");
  }
  self.smooth(field, Span<double>(output));
  return output;
}

void Projector::smooth_into(const Field &field, Span<double> output) { state().smooth(field, output); }

void Projector::smooth_into(const Field &field, Span<float> output) { state().smooth(field, output); }

void Projector::interpolate_into(const Field &field, Span<double> output) const { state().interpolate(field, output); }

void Projector::interpolate_into(const Field &field, Span<float> output) const { state().interpolate(field, output); }

bool Projector::jumps(const Field &field) {
  State &self = state();
  return self.collective([&] { return self.core->jumps(LentField(field).field); });
}

std::vector<double> Projector::error_indicator() const {
  const Span<const double> values = span(checked([&] { return state().core->error_indicator(); }));
  return {values.begin(), values.end()};
}

std::size_t Projector::output_cells() const { return state().core->output_cells(); }

std::size_t Projector::output_points() const { return state().core->output_points(); }

std::size_t Projector::output_components(std::size_t components) const {
  return checked([&] { return state().core->output_components(components); });
}

OutputMesh Projector::output_mesh(std::size_t piece) const {
  const bridge::OutputMesh mesh = checked([&] { return state().core->output_mesh(piece); });
  return {mesh.changed, span(mesh.points), span(mesh.offsets), span(mesh.connectivity), span(mesh.cell_types),
          span(mesh.degrees), span(mesh.cell_sources), span(mesh.point_sources), span(mesh.face_offsets),
          span(mesh.face_connectivity), span(mesh.cell_face_offsets)};
}

std::vector<double> invariants(Span<const double> tensors, std::size_t components) {
  std::vector<double> output(components ? tensors.size() / components * 5 : 0);
  checked([&] { bridge::invariants(slice(tensors), components, slice(output.data(), output.size())); });
  return output;
}

std::string Projector::report() const {
  return std::string(checked([&] { return state().core->report(); }));
}

}  // namespace sisg
