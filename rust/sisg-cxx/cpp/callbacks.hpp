// The caller's Host, as Rust calls it. No exception may pass through Rust.

#pragma once

#include <exception>

#include "cxx.h"
#include "sisg.hpp"

namespace sisg::bridge {

struct Message;

struct Callbacks {
  Host host;
  /// What the progress function threw during the present call.
  mutable std::exception_ptr thrown;

  std::int32_t rank() const { return host.communicator ? host.communicator->rank : 0; }
  std::int32_t size() const { return host.communicator ? host.communicator->size : 1; }
  std::int32_t all_reduce(rust::Slice<double> values, bool maximum) const;
  std::int32_t all_to_all(rust::Slice<std::uint64_t> values) const;
  std::int32_t exchange(rust::Slice<Message> messages) const;
  bool progress(double fraction, rust::Str stage) const;
};

}  // namespace sisg::bridge
