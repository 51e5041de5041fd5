#include "runtime/memory/spill_file.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/mman.h>
#include <sys/vfs.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <string>
#include <system_error>

#include "absl/strings/str_cat.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

absl::Status CannotSpill(const SpillQuota& quota, int error) {
  const MemoryLimits& limits = quota.space->limits;
  if (quota.space->for_data) {
    return absl::ResourceExhaustedError(
        absl::StrCat("the data does not fit in the master's memory, and cannot be paged to ",
                     limits.paging_directory, ": ", std::generic_category().message(error),
                     "; make room there, or raise --memory-limit"));
  }
  return absl::ResourceExhaustedError(
      absl::StrCat("the request does not fit in a node's memory, and cannot spill to ",
                   limits.spill_directory, ": ", std::generic_category().message(error),
                   "; make room there, choose another --spill-dir, or raise --query-memory"));
}

// Not every file system has O_TMPFILE.
int OpenWithoutName(const std::string& directory) {
  const int unnamed = open(directory.c_str(), O_TMPFILE | O_EXCL | O_RDWR | O_CLOEXEC, 0600);
  if (unnamed >= 0 || (errno != EOPNOTSUPP && errno != EISDIR)) return unnamed;
  std::string path = directory + "/spill-XXXXXX";
  const int named = mkostemp(path.data(), O_CLOEXEC);
  if (named >= 0) unlink(path.c_str());
  return named;
}

// The end of a disk is left to the log, which may be on the same one.
bool DiskHasRoom(int descriptor, uint64_t bytes) {
  constexpr uint64_t kMostLeftFree = 256 << 20;
  struct statfs disk {};
  if (fstatfs(descriptor, &disk) != 0 || disk.f_blocks == 0) return true;
  const uint64_t block = disk.f_bsize;
  return disk.f_bavail * block >= bytes + std::min(kMostLeftFree, disk.f_blocks * block / 20);
}

}  // namespace

absl::StatusOr<std::unique_ptr<SpillFile>> SpillFile::Create(std::shared_ptr<SpillQuota> quota) {
  const SpillSpace& space = *quota->space;
  const int descriptor = OpenWithoutName(space.for_data ? space.limits.paging_directory
                                                        : space.limits.spill_directory);
  if (descriptor < 0) return CannotSpill(*quota, errno);
  return std::unique_ptr<SpillFile>(new SpillFile(descriptor, std::move(quota)));
}

std::error_code SpillFile::Probe(const std::string& directory) {
  const int descriptor = OpenWithoutName(directory);
  if (descriptor < 0) return {errno, std::generic_category()};
  close(descriptor);
  return {};
}

SpillFile::~SpillFile() {
  if (!mapped_.empty()) munmap(mapped_.data(), mapped_.size());
  if (descriptor_ >= 0) close(descriptor_);
  quota_->bytes -= size_;
  quota_->space->bytes -= size_;
}

absl::StatusOr<uint64_t> SpillFile::Grow(uint64_t bytes) {
  SpillSpace& space = *quota_->space;
  const MemoryLimits& limits = space.limits;
  const uint64_t own = quota_->bytes += bytes;
  const uint64_t all = space.bytes += bytes;
  absl::Status status;
  if (quota_->limited && own > limits.query_spill) {
    status = absl::ResourceExhaustedError(absl::StrCat(
        "the request needs more than ", Mebibytes(limits.query_spill),
        " of spill files on one node; narrow it, or raise --query-spill or --query-memory"));
  } else if (quota_->limited && all > *limits.spill) {
    status = absl::ResourceExhaustedError(
        absl::StrCat("a node has no more room for spill files: of ", Mebibytes(*limits.spill),
                     ", other requests take ", Mebibytes(all - std::min(all, own)),
                     "; try again, narrow the request, or raise --spill-limit or --memory-limit"));
  } else if (!DiskHasRoom(descriptor_, bytes)) {
    status = CannotSpill(*quota_, ENOSPC);
  } else {
    space.bytes_written += bytes;
    return size_.fetch_add(bytes);
  }
  quota_->bytes -= bytes;
  space.bytes -= bytes;
  return status;
}

absl::StatusOr<uint64_t> SpillFile::Append(std::string_view bytes) {
  ASSIGN_OR_RETURN(const uint64_t offset, Grow(bytes.size()));
  for (size_t done = 0; done < bytes.size();) {
    const ssize_t count =
        pwrite(descriptor_, bytes.data() + done, bytes.size() - done, offset + done);
    if (count < 0 && errno != EINTR) return CannotSpill(*quota_, errno);
    done += std::max<ssize_t>(count, 0);
  }
  return offset;
}

absl::Status SpillFile::Read(uint64_t offset, std::span<char> out) const {
  for (size_t done = 0; done < out.size();) {
    const ssize_t count = pread(descriptor_, &out[done], out.size() - done, offset + done);
    if (count == 0 || (count < 0 && errno != EINTR))
      return CannotSpill(*quota_, count == 0 ? EIO : errno);
    done += std::max<ssize_t>(count, 0);
  }
  return absl::OkStatus();
}

// The blocks are allocated first, as a write to a mapping has no way to fail on a full disk.
absl::StatusOr<std::span<char>> SpillFile::Map(uint64_t bytes) {
  RETURN_IF_ERROR(Grow(bytes).status());
  if (const int error = posix_fallocate(descriptor_, 0, bytes)) return CannotSpill(*quota_, error);
  void* const start = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, descriptor_, 0);
  if (start == MAP_FAILED) return CannotSpill(*quota_, errno);
  close(std::exchange(descriptor_, -1));
  return mapped_ = {static_cast<char*>(start), bytes};
}

bool SpillFile::InMemory() const {
  struct statfs disk {};
  return fstatfs(descriptor_, &disk) == 0 && disk.f_type == TMPFS_MAGIC;
}

}  // namespace etesian
