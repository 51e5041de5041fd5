#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>

namespace etesian {

// `requested`, or the number of cores that this process may use if that is 0.
uint32_t ThreadCount(uint32_t requested);

// Calls body(0) to body(count - 1), starting them in order, on up to `threads` threads of which the
// caller's is one. For bulk work; queries run on the Scheduler.
void ParallelFor(uint32_t threads, size_t count, const std::function<void(size_t)>& body);

}  // namespace etesian
