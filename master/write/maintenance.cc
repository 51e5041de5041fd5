#include "master/write/maintenance.h"

#include <algorithm>
#include <chrono>

#include "absl/strings/str_cat.h"
#include "runtime/log.h"
#include "runtime/memory/allocator.h"

namespace etesian {
namespace {

constexpr std::chrono::milliseconds kLongestPause{30'000};

void LogUnrepaired(const absl::Status& status) {
  if (!status.ok())
    Log(LogLevel::kError, absl::StrCat("cannot mend the data directory: ", status.message()));
}

}  // namespace

void Maintenance::KeepCompact() {
  loops_.Run([this] {
    constexpr std::chrono::milliseconds kInterval{250};
    for (auto pause = kInterval; SleepFor(pause, stop_).ok();) {
      const absl::Status status = CompactIfDue();
      if (!status.ok())
        Log(LogLevel::kError,
            absl::StrCat("cannot compact, and will try again: ", status.message()));
      pause = status.ok() ? kInterval : kLongestPause;
      ReleaseThreadMemoryIfAsked();
    }
  });
}

void Maintenance::KeepMended() {
  loops_.Run([this] {
    constexpr std::chrono::milliseconds kInterval{1000};
    for (auto pause = kInterval; SleepFor(pause, stop_).ok();) {
      const absl::Status status = store_.Repair(stop_);
      if (!stop_.stopped()) LogUnrepaired(status);
      if (status.ok() && pause > kInterval) Log(LogLevel::kInfo, "the data directory is mended");
      pause = status.ok() ? kInterval : std::min(2 * pause, kLongestPause);
    }
  });
}

absl::Status Maintenance::CompactIfDue() {
  if (!store_.WantsCompaction()) return absl::OkStatus();
  const MutexLock lock(compacting_);
  if (term_.stopped()) return absl::OkStatus();
  const absl::Status status = CompactLocked(Compaction::kIfDue, term_).status();
  return term_.stopped() ? absl::OkStatus() : status;
}

void Maintenance::CompactDuring(StopToken term) {
  const MutexLock lock(compacting_);
  term_ = std::move(term);
}

absl::Status Maintenance::Imitate(StatePtr at, const StackImage& image, const StopToken& stop) {
  const MutexLock lock(compacting_);
  const StopSource own = StopSource::ChildOf(stop);
  const MemoryScope scope(memory_.NewPool(PoolKind::kData, own));
  return store_.Imitate(std::move(at), image, own);
}

absl::StatusOr<uint64_t> Maintenance::Compact(Compaction kind, const StopToken& stop) {
  const MutexLock lock(compacting_);
  return CompactLocked(kind, stop);
}

absl::StatusOr<uint64_t> Maintenance::CompactLocked(Compaction kind, const StopToken& stop) {
  const StopSource own = StopSource::ChildOf(stop);
  const MemoryScope scope(memory_.NewPool(PoolKind::kData, own));
  uint64_t freed = 0;
  const absl::Status status = store_.Compact(own, kind, &freed);
  metrics_.CountCompaction(status);
  if (!status.ok()) return status;
  return freed;
}

void Maintenance::Finish() {
  loops_.Join();
  LogUnrepaired(store_.Repair({}));
}

}  // namespace etesian
