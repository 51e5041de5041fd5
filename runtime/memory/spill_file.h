#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>

#include "absl/status/statusor.h"
#include "runtime/memory/limits.h"

namespace etesian {

// The spill files of a process. Thread-safe.
struct SpillSpace {
  const MemoryLimits limits;
  const bool for_data = false;  // Its files then lie in the paging directory.
  std::atomic<uint64_t> bytes = 0;
  std::atomic<uint64_t> bytes_written = 0;  // Since the process began.
};

// Those of one request. Thread-safe.
struct SpillQuota {
  const std::shared_ptr<SpillSpace> space;
  const bool limited = true;  // Otherwise only the disk bounds them.
  std::atomic<uint64_t> bytes = 0;
};

// A file without a name, which the system therefore removes however the process ends. Every error
// is kResourceExhausted, and says what to change. Thread-safe.
class SpillFile {
 public:
  static absl::StatusOr<std::unique_ptr<SpillFile>> Create(std::shared_ptr<SpillQuota> quota);
  SpillFile(const SpillFile&) = delete;
  ~SpillFile();

  // What stands in the way of making one in `directory`.
  static std::error_code Probe(const std::string& directory);

  // Returns where the bytes begin.
  absl::StatusOr<uint64_t> Append(std::string_view bytes);
  absl::Status Read(uint64_t offset, std::span<char> out) const;

  // Makes an empty file so many zeros, and maps it for as long as it lives. No other call may
  // follow.
  absl::StatusOr<std::span<char>> Map(uint64_t bytes);

  // Whether its file system takes memory itself.
  bool InMemory() const;

 private:
  SpillFile(int descriptor, std::shared_ptr<SpillQuota> quota)
      : descriptor_(descriptor), quota_(std::move(quota)) {}

  // Returns the size before.
  absl::StatusOr<uint64_t> Grow(uint64_t bytes);

  int descriptor_;
  const std::shared_ptr<SpillQuota> quota_;
  std::atomic<uint64_t> size_ = 0;
  std::span<char> mapped_;
};

}  // namespace etesian
