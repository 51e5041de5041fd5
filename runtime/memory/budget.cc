#include "runtime/memory/budget.h"

#include <filesystem>
#include <string>
#include <system_error>
#include <utility>

#include "absl/strings/str_cat.h"
#include "runtime/memory/allocator.h"
#include "runtime/memory/arbiter.h"

namespace etesian {

void MemoryUsage::ForEachMetric(
    const std::function<void(const char*, const char*, double)>& visit) const {
  visit("etesian_memory_resident_bytes", "The resident size of the process.", ResidentBytes());
  visit("etesian_memory_limit_bytes", "The value of --memory-limit.", limit);
  visit("etesian_memory_query_bytes", "Memory that requests hold.", load.requests);
  visit("etesian_memory_data_bytes", "Memory that belongs to no request.", data);
  visit("etesian_memory_peak_bytes", "The most that data and requests have held at once.", peak);
  visit("etesian_memory_waiting_requests", "Heavy requests that wait for memory.", waiting);
  visit("etesian_spill_bytes", "The size of the spill files.", spill);
  visit("etesian_spilled_bytes_total", "Written to spill files.", spilled);
  visit("etesian_memory_paged_bytes", "Data that lies in files instead of memory.", paged);
}

MemoryBudget::MemoryBudget(MemoryLimits limits)
    : arbiter_(std::make_shared<MemoryArbiter>(WithDefaults(std::move(limits)))) {
  BoundFreedMemory(arbiter_->limits().process, heap::ProcessBytes());
  keeper_.Run([this] { arbiter_->Keep(); });
}

MemoryBudget::~MemoryBudget() { arbiter_->Close(); }

absl::Status MemoryBudget::PrepareSpilling(const MemoryLimits& limits) {
  if (limits.spill_directory.empty()) return absl::OkStatus();
  std::error_code error;
  std::filesystem::create_directories(limits.spill_directory, error);
  if (!error) error = SpillFile::Probe(limits.spill_directory);
  if (!error) return absl::OkStatus();
  return absl::InvalidArgumentError(
      absl::StrCat("cannot use the --spill-dir ", limits.spill_directory, ": ", error.message()));
}

const MemoryLimits& MemoryBudget::limits() const { return arbiter_->limits(); }
MemoryUsage MemoryBudget::usage() const { return arbiter_->Usage(); }
void MemoryBudget::SetRemoteLoad(MemoryLoad load) { arbiter_->SetRemoteLoad(load); }

PoolPtr MemoryBudget::NewPool(PoolKind kind, StopSource stop) const {
  return std::make_shared<MemoryPool>(arbiter_, kind, std::move(stop));
}

}  // namespace etesian
