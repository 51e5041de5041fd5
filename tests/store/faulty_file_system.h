#pragma once

#include <functional>
#include <limits>
#include <map>
#include <memory>
#include <optional>
#include <random>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "store/disk/file_system.h"

namespace etesian::test {

// One directory in memory, which knows what has been synced, and can fail or lose power at any
// step. Not thread-safe.
class FaultyFileSystem final : public FileSystem {
 public:
  // A step is a write, a sync, a truncation, a rename or a removal. The one with this number fails,
  // having done some of its work or none; with `for_good`, so do all after it.
  void FailAt(size_t step, bool for_good);
  void Heal() {
    failing_step_.reset();
    failing_kinds_.clear();
  }

  // From the step with this number on, those of these kinds fail.
  enum class Kind { kOpen, kWrite, kSync, kTruncate, kRename, kSyncDirectory, kRemove };
  void FailFrom(size_t step, std::set<Kind> kinds);

  // Writes fail once so many more bytes are in use.
  void LeaveRoom(size_t bytes) { capacity_ = bytes_used() + bytes; }
  size_t bytes_used() const;
  size_t steps() const { return steps_; }

  // Has `action` called before each sync of a file, on the thread that syncs.
  void OnSync(std::function<void()> action) { on_sync_ = std::move(action); }

  // Keeps what was synced. Of the rest, by chance, all, nothing, or a part.
  void LosePower(std::mt19937_64& random);

  std::vector<std::string> Paths() const;
  std::string& Content(const std::string& path) { return names_.at(path)->bytes; }

  // Flips a bit as a disk does, without a trace in the file's stamp.
  void Rot(const std::string& path, size_t offset);

  absl::StatusOr<std::shared_ptr<void>> LockDirectory(const std::string&) override {
    return nullptr;
  }
  absl::StatusOr<std::vector<std::string>> List(const std::string& directory) override;
  absl::Status SyncDirectory(const std::string& path) override;
  absl::StatusOr<std::unique_ptr<WritableFile>> OpenToWrite(const std::string& path,
                                                            bool keep) override;
  absl::StatusOr<SharedBytes> Map(const std::string& path) override;
  std::optional<FileStamp> Stat(const std::string& path) override;
  uint64_t Room(const std::string&) override { return capacity_ - bytes_used(); }
  absl::Status Rename(const std::string& from, const std::string& to) override;
  absl::Status Remove(const std::string& path) override;

 private:
  class Handle;
  struct File {
    std::string bytes;
    std::string synced;
    std::optional<int64_t> last_stamp;  // Until it rots, its time follows from its bytes.
  };
  using Names = std::map<std::string, std::shared_ptr<File>>;

  absl::Status Step(Kind kind);

  Names names_;
  Names synced_names_;
  std::function<void()> on_sync_;
  size_t steps_ = 0;
  std::optional<size_t> failing_step_;
  bool for_good_ = false;
  std::set<Kind> failing_kinds_;  // All, if there are none.
  size_t capacity_ = std::numeric_limits<size_t>::max();
};

}  // namespace etesian::test
