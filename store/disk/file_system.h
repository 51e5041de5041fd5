#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "store/bytes.h"

namespace etesian {

class WritableFile {
 public:
  virtual ~WritableFile() = default;

  // After a failure, any part of `bytes` may have been written.
  virtual absl::Status Append(std::string_view bytes) = 0;
  virtual absl::Status Truncate(uint64_t size) = 0;
  virtual absl::Status Sync() = 0;
};

// Everything that the store does to files, so that tests can make each step fail. Errors name the
// path. A full disk is kResourceExhausted. Thread-safe.
class FileSystem {
 public:
  static FileSystem& Real();

  virtual ~FileSystem() = default;

  // Makes the directory if there is none, and keeps other processes from locking it while the
  // result lives.
  virtual absl::StatusOr<std::shared_ptr<void>> LockDirectory(const std::string& path) = 0;
  virtual absl::StatusOr<std::vector<std::string>> List(const std::string& directory) = 0;
  virtual absl::Status SyncDirectory(const std::string& path) = 0;

  // Creates the file if there is none. With `keep`, writes go after what it holds.
  virtual absl::StatusOr<std::unique_ptr<WritableFile>> OpenToWrite(const std::string& path,
                                                                    bool keep) = 0;

  // The file must not shrink while the result lives.
  virtual absl::StatusOr<SharedBytes> Map(const std::string& path) = 0;

  virtual absl::Status Rename(const std::string& from, const std::string& to) = 0;
  virtual absl::Status Remove(const std::string& path) = 0;
};

}  // namespace etesian
