#include "tests/store/faulty_file_system.h"

#include <algorithm>
#include <functional>
#include <memory>
#include <optional>
#include <random>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "runtime/status_macros.h"

namespace etesian::test {

class FaultyFileSystem::Handle final : public WritableFile {
 public:
  Handle(FaultyFileSystem& files, std::shared_ptr<File> file)
      : files_(files), file_(std::move(file)) {}

  absl::Status Append(std::string_view bytes) override {
    absl::Status status = files_.Step(Kind::kWrite);
    const size_t room = files_.Room("");
    file_->bytes += bytes.substr(0, std::min(room, status.ok() ? bytes.size() : bytes.size() / 2));
    if (room < bytes.size()) return absl::ResourceExhaustedError("the made-up device is full");
    return status;
  }

  absl::Status Truncate(uint64_t size) override {
    RETURN_IF_ERROR(files_.Step(Kind::kTruncate));
    file_->bytes.resize(size);
    return absl::OkStatus();
  }

  absl::Status Sync() override {
    if (files_.on_sync_) files_.on_sync_();
    RETURN_IF_ERROR(files_.Step(Kind::kSync));
    file_->synced = file_->bytes;
    return absl::OkStatus();
  }

 private:
  FaultyFileSystem& files_;
  const std::shared_ptr<File> file_;
};

void FaultyFileSystem::FailAt(size_t step, bool for_good) {
  failing_step_ = step;
  for_good_ = for_good;
}

void FaultyFileSystem::FailFrom(size_t step, std::set<Kind> kinds) {
  FailAt(step, /*for_good=*/true);
  failing_kinds_ = std::move(kinds);
}

size_t FaultyFileSystem::bytes_used() const {
  size_t bytes = 0;
  for (const auto& [path, file] : names_) bytes += file->bytes.size();
  return bytes;
}

absl::Status FaultyFileSystem::Step(Kind kind) {
  const size_t step = steps_++;
  const bool fails = failing_step_ &&
                     (for_good_ ? step >= *failing_step_ : step == *failing_step_) &&
                     (failing_kinds_.empty() || failing_kinds_.contains(kind));
  return fails ? absl::ResourceExhaustedError("no space left on the made-up device")
               : absl::OkStatus();
}

void FaultyFileSystem::LosePower(std::mt19937_64& random) {
  constexpr size_t kSector = 512;
  // Each name that has changed since the directory was synced does or does not last, by itself.
  Names lasting = synced_names_;
  for (const auto& [path, file] : synced_names_) {
    if (!names_.contains(path) && random() % 2 == 0) lasting.erase(path);
  }
  for (const auto& [path, file] : names_) {
    if (random() % 2 == 0) lasting[path] = file;
  }
  for (auto& [path, file] : lasting) {
    std::string bytes = file->bytes;
    const size_t safe = file->synced.size();
    const uint64_t fate = random() % 4;
    if (fate == 0 || !bytes.starts_with(file->synced)) {
      bytes = file->synced;
    } else if (fate == 1) {
      bytes.resize(safe + random() % (bytes.size() - safe + 1));
    } else if (fate == 2 && bytes.size() > safe) {
      const size_t sector = (safe + random() % (bytes.size() - safe)) / kSector * kSector;
      std::fill(bytes.begin() + std::max(safe, sector),
                bytes.begin() + std::min(bytes.size(), sector + kSector), '\0');
    }
    file = std::make_shared<File>(File{bytes, bytes});
  }
  names_ = synced_names_ = lasting;
  Heal();
}

std::vector<std::string> FaultyFileSystem::Paths() const {
  std::vector<std::string> paths;
  paths.reserve(names_.size());
  for (const auto& [path, file] : names_) paths.push_back(path);
  return paths;
}

absl::StatusOr<std::vector<std::string>> FaultyFileSystem::List(const std::string& directory) {
  std::vector<std::string> names = Paths();
  for (std::string& name : names) name.erase(0, directory.size() + 1);
  return names;
}

absl::Status FaultyFileSystem::SyncDirectory(const std::string&) {
  RETURN_IF_ERROR(Step(Kind::kSyncDirectory));
  synced_names_ = names_;
  return absl::OkStatus();
}

absl::StatusOr<std::unique_ptr<WritableFile>> FaultyFileSystem::OpenToWrite(const std::string& path,
                                                                            bool keep) {
  RETURN_IF_ERROR(Step(Kind::kOpen));
  if (!keep || !names_.contains(path)) names_[path] = std::make_shared<File>();
  return std::make_unique<Handle>(*this, names_[path]);
}

absl::StatusOr<SharedBytes> FaultyFileSystem::Map(const std::string& path) {
  if (!names_.contains(path)) return absl::InternalError(path + ": cannot open");
  return SharedBytes{names_[path]->bytes, names_[path]};
}

std::optional<FileStamp> FaultyFileSystem::Stat(const std::string& path) {
  if (!names_.contains(path)) return std::nullopt;
  const File& file = *names_[path];
  return FileStamp{reinterpret_cast<uintptr_t>(&file), file.bytes.size(),
                   file.last_stamp.value_or(std::hash<std::string>()(file.bytes))};
}

void FaultyFileSystem::Rot(const std::string& path, size_t offset) {
  File& file = *names_.at(path);
  file.last_stamp = Stat(path)->modified;
  file.bytes[offset] ^= 1;
}

absl::Status FaultyFileSystem::Rename(const std::string& from, const std::string& to) {
  RETURN_IF_ERROR(Step(Kind::kRename));
  names_[to] = names_.extract(from).mapped();
  return absl::OkStatus();
}

absl::Status FaultyFileSystem::Remove(const std::string& path) {
  RETURN_IF_ERROR(Step(Kind::kRemove));
  return names_.erase(path) > 0 ? absl::OkStatus() : absl::InternalError(path + ": cannot remove");
}

}  // namespace etesian::test
