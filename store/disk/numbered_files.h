#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "runtime/mutex.h"
#include "store/disk/file_system.h"
#include "store/disk/records.h"

namespace etesian {

// Makes an error about the content of a file name the file, and say what to do.
absl::Status WithPath(const std::string& path, const absl::Status& status);

// The files of quads and terms in a data directory. It notices when somebody else changes one.
// Thread-safe.
class NumberedFiles {
 public:
  struct Content {
    SharedBytes body;
    // Null for a copy in memory, which no change of the file reaches.
    Dictionary::PieceCheck check;
  };

  NumberedFiles(FileSystem& files, std::string directory)
      : files_(files), directory_(std::move(directory)) {}

  // Has new files numbered after any among `names`. Returns whether there is one.
  bool NumberAfter(const std::vector<std::string>& names);

  uint64_t next_number() const {
    const MutexLock lock(mutex_);
    return next_number_;
  }

  // Fails with kDataLoss unless the file is the one that `file` describes.
  absl::StatusOr<Content> Read(const FileRef& file, FileKind kind, bool mapped);

  // Writes and syncs a new file. If it is `held`, KeepOnly spares it until Release.
  absl::StatusOr<FileRef> Write(
      FileKind kind, bool held,
      const std::function<absl::StatusOr<FileRef>(const ByteWriter&)>& content);
  void Hold(const FileRef& file);
  void Release();

  // Removes all other files, and an unfinished log.
  void KeepOnly(const std::set<uint64_t>& numbers);

  // Reads the files that have been touched, and reports each that has become damaged.
  void Inspect(const std::function<void(const std::string& path, const absl::Status&)>& report);
  bool IsDamaged(const FileRef& file) const;

 private:
  struct Entry {
    FileRef file;
    std::string path;
    std::optional<FileStamp> stamp;  // As of when it was last known to be sound.
    bool damaged = false;
  };

  FileSystem& files_;
  const std::string directory_;

  mutable Mutex mutex_;
  uint64_t next_number_ ABSL_GUARDED_BY(mutex_) = 1;
  std::map<uint64_t, Entry> entries_ ABSL_GUARDED_BY(mutex_);
  std::set<uint64_t> held_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace etesian
