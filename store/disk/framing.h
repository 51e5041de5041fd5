#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"

namespace etesian {

// The parts of the stored format that guard against damage: the header of each file, and the frames
// of the log's records. docs/storage.md describes them.

// Rises with any change to what is stored, and every earlier one must still open.
inline constexpr uint32_t kStoreFormat = 2;

enum class FileKind : char { kLog = 'L', kQuads = 'Q', kTerms = 'T' };

std::string FileHeader(FileKind kind);

// What follows the header, if that is of this kind and of a format that we read.
absl::StatusOr<std::string_view> AfterHeader(std::string_view file, FileKind kind);

// OK if a file has the size that it should.
absl::Status CheckSize(uint64_t size, uint64_t expected);

// The bytes that put `payload` in a log at `offset`.
std::string FrameRecord(std::string_view payload, uint64_t offset);

struct LogRecords {
  std::vector<std::string_view> payloads;  // At least one.
  uint64_t end = 0;                        // Anything after it is a torn write.
  uint32_t format = 0;
};

// Fails unless the whole file, but for a last write that a crash cut short, is intact.
absl::StatusOr<LogRecords> ReadLog(std::string_view file);

}  // namespace etesian
