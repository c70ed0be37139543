#include "callbacks.hpp"

#include "types.h"

namespace sisg::bridge {

namespace {

template <class Call>
std::int32_t status_of(Call call) noexcept {
  try {
    return call();
  } catch (...) {
    return -1;
  }
}

}  // namespace

std::int32_t Callbacks::all_reduce(rust::Slice<double> values, bool maximum) const {
  const SisgHost &lent = *host.communicator;
  return status_of(
      [&] { return lent.all_reduce(lent.communicator, values.data(), values.size(), maximum ? SISG_MAX : SISG_SUM); });
}

std::int32_t Callbacks::all_to_all(rust::Slice<std::uint64_t> values) const {
  const SisgHost &lent = *host.communicator;
  return status_of([&] { return lent.all_to_all(lent.communicator, values.data()); });
}

std::int32_t Callbacks::exchange(rust::Slice<Message> messages) const {
  const SisgHost &lent = *host.communicator;
  return status_of([&] {
    std::vector<SisgMessage> described;
    for (const Message &message : messages) {
      described.push_back({static_cast<std::int32_t>(message.peer), message.send.data(), message.send.size(),
                           message.receive.data(), message.receive.size()});
    }
    return lent.exchange(lent.communicator, described.data(), described.size());
  });
}

bool Callbacks::progress(double fraction, rust::Str stage) const {
  try {
    return !host.progress || host.progress(fraction, {stage.data(), stage.size()});
  } catch (...) {
    thrown = std::current_exception();
    return false;
  }
}

}  // namespace sisg::bridge
