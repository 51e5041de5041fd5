#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "runtime/clock.h"
#include "runtime/memory/pool.h"
#include "runtime/stop_token.h"

namespace etesian {

enum class RequestKind : uint8_t { kQuery, kUpdate, kLoad, kDump, kBatch };

// What all the work of one request shares. Thread-safe, as it is shared as const.
struct RequestContext {
  uint64_t id = 0;
  RequestKind kind = RequestKind::kQuery;
  std::string text;  // Enough of it to recognise.
  Clock::time_point received = Clock::now();
  std::optional<Clock::time_point> deadline;  // At which `stop` is stopped.
  PoolPtr memory;                             // It stops `stop` if it is refused.
  StopSource stop;
};

using RequestPtr = std::shared_ptr<const RequestContext>;

// A part of `whole`, which is stopped with it and has a memory pool of its own.
inline RequestPtr PartOf(const RequestContext& whole, std::string text) {
  const StopSource stop = StopSource::ChildOf(whole.stop);
  return std::make_shared<RequestContext>(
      RequestContext{whole.id, RequestKind::kQuery, std::move(text), Clock::now(), whole.deadline,
                     whole.memory->NewSibling(PoolKind::kQuery, stop), stop});
}

}  // namespace etesian
