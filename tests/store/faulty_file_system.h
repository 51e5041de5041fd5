#pragma once

#include <map>
#include <memory>
#include <optional>
#include <random>
#include <string>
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
  void Heal() { failing_step_.reset(); }
  size_t steps() const { return steps_; }

  // Keeps what was synced. Of the rest, by chance, all, nothing, or a part.
  void LosePower(std::mt19937_64& random);

  std::vector<std::string> Paths() const;
  std::string& Content(const std::string& path) { return names_.at(path)->bytes; }

  absl::StatusOr<std::shared_ptr<void>> LockDirectory(const std::string&) override {
    return nullptr;
  }
  absl::StatusOr<std::vector<std::string>> List(const std::string& directory) override;
  absl::Status SyncDirectory(const std::string& path) override;
  absl::StatusOr<std::unique_ptr<WritableFile>> OpenToWrite(const std::string& path,
                                                            bool keep) override;
  absl::StatusOr<SharedBytes> Map(const std::string& path) override;
  absl::Status Rename(const std::string& from, const std::string& to) override;
  absl::Status Remove(const std::string& path) override;

 private:
  class Handle;
  struct File {
    std::string bytes;
    std::string synced;
  };
  using Names = std::map<std::string, std::shared_ptr<File>>;

  absl::Status Step();

  Names names_;
  Names synced_names_;
  size_t steps_ = 0;
  std::optional<size_t> failing_step_;
  bool for_good_ = false;
};

}  // namespace etesian::test
