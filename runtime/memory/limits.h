#pragma once

#include <cstdint>
#include <optional>
#include <string>

namespace etesian {

// What one process may use, in bytes.
struct MemoryLimits {
  uint64_t process = 0;  // For data and requests together. 0 for four fifths of what there is.
  uint64_t query = 0;    // For one request. 0 for half of `process`.

  std::string spill_directory;    // Empty for the system's temporary directory.
  std::optional<uint64_t> spill;  // Of all spill files. 0 turns spilling off.
  uint64_t query_spill = 0;       // Of those of one request.

  // Where stored data lies once it has taken half of `process`. Empty to keep it all in memory.
  std::string paging_directory;
};

// `limits`, with a value for each that it leaves open.
MemoryLimits WithDefaults(MemoryLimits limits);

// For a message.
std::string Mebibytes(uint64_t bytes);

}  // namespace etesian
