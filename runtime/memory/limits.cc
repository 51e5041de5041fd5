#include "runtime/memory/limits.h"

#include <unistd.h>

#include <algorithm>
#include <cstdlib>

#include "absl/strings/str_format.h"
#include "runtime/cgroup.h"

namespace etesian {
namespace {

// The machine's memory, or the control group's if that is less.
uint64_t AvailableBytes() {
  const uint64_t bytes = static_cast<uint64_t>(sysconf(_SC_PHYS_PAGES)) * sysconf(_SC_PAGESIZE);
  return std::min(bytes, ProcessCgroupLimits().memory_bytes.value_or(bytes));
}

// A row takes several times less on disk than in an operator.
uint64_t SpillFor(uint64_t memory) {
  constexpr uint64_t kTimesMemory = 16;
  constexpr uint64_t kLeast = 256 << 20;
  return std::max(kLeast, kTimesMemory * memory);
}

}  // namespace

MemoryLimits WithDefaults(MemoryLimits limits) {
  // So much is no limit, and leaves room to add and multiply.
  constexpr uint64_t kMost = uint64_t{1} << 56;
  limits.process = limits.process == 0 ? AvailableBytes() / 5 * 4 : std::min(limits.process, kMost);
  limits.query = limits.query == 0 ? limits.process / 2 : std::min(limits.query, kMost);
  if (!limits.spill) limits.spill = SpillFor(limits.process);
  if (limits.query_spill == 0) limits.query_spill = SpillFor(limits.query);
  if (limits.spill_directory.empty()) {
    const char* const temporary = std::getenv("TMPDIR");
    limits.spill_directory = temporary != nullptr && *temporary != '\0' ? temporary : "/tmp";
  }
  return limits;
}

std::string Mebibytes(uint64_t bytes) {
  return absl::StrFormat("%.*f MiB", bytes >= (1 << 20) || bytes == 0 ? 0 : 2, bytes / 0x1p20);
}

}  // namespace etesian
