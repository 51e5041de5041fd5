#include "store/disk/numbered_files.h"

#include <algorithm>
#include <functional>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "runtime/memory/huge_pages.h"
#include "runtime/memory/pool.h"
#include "runtime/mutex.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

SharedBytes CopyOfFile(std::string_view bytes) {
  const StoredDataScope stored;
  std::string copy;
  copy.reserve(bytes.size());
  AdviseHugePages(copy.data(), bytes.size());
  copy += bytes;
  return SharedBytes::Of(std::move(copy));
}

// Tells whether a mapping still has the bytes of `file`. It outlasts the file's removal.
Dictionary::PieceCheck CheckOfMapping(FileSystem& files, const std::string& path,
                                      const FileRef& file, const SharedBytes& mapping,
                                      const std::optional<FileStamp>& mapped) {
  struct Seen {
    Mutex mutex;
    std::optional<FileStamp> stamp ABSL_GUARDED_BY(mutex);
  };
  const auto seen = std::make_shared<Seen>();
  const MutexLock first_use(seen->mutex);
  seen->stamp = mapped;
  return [=, &files](CheckLevel level) {
    const std::optional<FileStamp> stamp = files.Stat(path);
    MutexLock lock(seen->mutex);
    if (stamp == seen->stamp && level == CheckLevel::kQuick) return absl::OkStatus();
    lock.unlock();
    if (IsSameFile(stamp, mapped))
      RETURN_IF_ERROR(WithPath(path, CheckSize(stamp->size, file.size)));
    RETURN_IF_ERROR(WithPath(path, CheckContent(mapping.view, file)));
    lock.lock();
    seen->stamp = stamp;
    return absl::OkStatus();
  };
}

}  // namespace

absl::Status WithPath(const std::string& path, const absl::Status& status) {
  if (absl::IsFailedPrecondition(status)) {
    return {status.code(), absl::StrCat(path, " cannot be opened: ", status.message())};
  }
  if (!absl::IsDataLoss(status)) return status;
  return absl::FailedPreconditionError(absl::StrCat(path, " is damaged: ", status.message(),
                                                    "; restore the directory from a backup"));
}

bool NumberedFiles::NumberAfter(const std::vector<std::string>& names) {
  const MutexLock lock(mutex_);
  for (const std::string& name : names)
    next_number_ = std::max(next_number_, NumberInName(name).value_or(0) + 1);
  return next_number_ > 1;
}

absl::StatusOr<NumberedFiles::Content> NumberedFiles::Read(const FileRef& file, FileKind kind,
                                                           bool mapped) {
  const std::string path = PathIn(directory_, NameOf(file, kind));
  const std::optional<FileStamp> stamp = files_.Stat(path);
  ASSIGN_OR_RETURN(SharedBytes bytes, files_.Map(path));
  if (!mapped) bytes = CopyOfFile(bytes.view);
  ASSIGN_OR_RETURN(const std::string_view body, AfterHeader(bytes.view, kind));
  RETURN_IF_ERROR(CheckContent(bytes.view, file));
  const MutexLock lock(mutex_);
  entries_[file.number] = {file, path, stamp};
  return Content{bytes.Slice(body),
                 mapped ? CheckOfMapping(files_, path, file, bytes, stamp) : nullptr};
}

absl::StatusOr<FileRef> NumberedFiles::Write(
    FileKind kind, bool held,
    const std::function<absl::StatusOr<FileRef>(const ByteWriter&)>& content) {
  MutexLock lock(mutex_);
  const uint64_t number = next_number_++;
  if (held) held_.insert(number);
  lock.unlock();
  const std::string path = PathIn(directory_, NameOf({number}, kind));
  ASSIGN_OR_RETURN(const auto file, files_.OpenToWrite(path, /*keep=*/false));
  absl::StatusOr<FileRef> written =
      content([&](std::string_view bytes) { return file->Append(bytes); });
  const absl::Status status = written.ok() ? file->Sync() : written.status();
  if (!status.ok()) {
    files_.Remove(path).IgnoreError();
    return status;
  }
  written->number = number;
  lock.lock();
  entries_[number] = {*written, path, files_.Stat(path)};
  return written;
}

void NumberedFiles::Hold(const FileRef& file) {
  const MutexLock lock(mutex_);
  held_.insert(file.number);
}

void NumberedFiles::Release() {
  const MutexLock lock(mutex_);
  held_.clear();
}

// A file that cannot be removed now takes only space, and is tried again next time.
void NumberedFiles::KeepOnly(const std::set<uint64_t>& numbers) {
  std::vector<std::string> names = files_.List(directory_).value_or(std::vector<std::string>());
  {
    const MutexLock lock(mutex_);
    std::set<uint64_t> staying = held_;
    staying.insert(numbers.begin(), numbers.end());
    std::erase_if(entries_, [&](const auto& entry) { return !staying.contains(entry.first); });
    std::erase_if(names, [&](const std::string& name) {
      const std::optional<uint64_t> number = NumberInName(name);
      return number ? staying.contains(*number) : name != kNewLogName;
    });
  }
  for (const std::string& name : names) files_.Remove(PathIn(directory_, name)).IgnoreError();
}

void NumberedFiles::Inspect(
    const std::function<void(const std::string& path, const absl::Status&)>& report) {
  const MutexLock lock(mutex_);
  for (auto& [number, entry] : entries_) {
    const std::optional<FileStamp> stamp = files_.Stat(entry.path);
    if (entry.damaged || stamp == entry.stamp) continue;
    entry.stamp = stamp;
    const absl::StatusOr<SharedBytes> bytes =
        stamp ? files_.Map(entry.path) : absl::DataLossError("it is missing");
    const absl::Status status = bytes.ok() ? CheckContent(bytes->view, entry.file) : bytes.status();
    entry.damaged = !status.ok();
    if (entry.damaged) report(entry.path, status);
  }
}

bool NumberedFiles::IsDamaged(const FileRef& file) const {
  const MutexLock lock(mutex_);
  return entries_.at(file.number).damaged;
}

}  // namespace etesian
