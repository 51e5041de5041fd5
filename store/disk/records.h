#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "store/bytes.h"
#include "store/disk/framing.h"
#include "store/record.h"

namespace etesian {

// What the files and records of a data directory say. docs/storage.md gives the encoding.

inline constexpr const char* kLogName = "commits.log";
inline constexpr const char* kNewLogName = "commits.new";

// A file of quads or terms, as the log knows it.
struct FileRef {
  uint64_t number = 0;
  uint64_t size = 0;
  uint64_t checksum = 0;
};

std::string NameOf(const FileRef& file, FileKind kind);

// The number of a file that NameOf could have named.
std::optional<uint64_t> NumberInName(std::string_view name);

// The first record of a log: a state, and the files that hold it.
struct Checkpoint {
  StoreState state;  // Its head is that of its history.
  std::vector<FileRef> term_files;
  std::map<SegmentId, FileRef> segment_files;
};

std::string Encode(const Checkpoint& checkpoint);

// Reads segments' quads through `read`. Leaves the head and the dictionary to the caller.
absl::StatusOr<Checkpoint> DecodeCheckpoint(
    std::string_view payload, uint32_t format,
    const std::function<absl::StatusOr<Changes>(const FileRef&)>& read);

// A record as the log has it.
struct StoredRecord {
  Record record;
  SharedBytes terms;  // A piece of the dictionary, with the terms that it is the first to store.
  // A large commit has these in place of its changes and its terms.
  std::optional<FileRef> quads_file;
  std::optional<FileRef> terms_file;
};

// Any later frame is a group of records. In format 1 it is one record, with no epoch or watermark.
std::string Encode(std::span<const StoredRecord> group);
absl::StatusOr<std::vector<StoredRecord>> DecodeGroup(const SharedBytes& payload, uint32_t format);

using ByteWriter = std::function<absl::Status(std::string_view)>;

// These give a whole file to `write`, and return its size and checksum.
absl::StatusOr<FileRef> WriteQuadsFile(const Changes& changes, const ByteWriter& write);
absl::StatusOr<FileRef> WriteTermsFile(const Dictionary& dictionary, const TermSet& terms,
                                       const ByteWriter& write);

// OK if `file` is the one that `expected` describes.
absl::Status CheckContent(std::string_view file, const FileRef& expected);

absl::StatusOr<Changes> DecodeQuadsFile(const SharedBytes& body);

}  // namespace etesian
