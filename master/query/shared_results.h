#pragma once

#include <cstdint>
#include <deque>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <vector>

#include "absl/status/status.h"
#include "master/query/coordinator.h"
#include "master/query/execution.h"
#include "optimizer/sharing/share.h"

namespace etesian {

// The parts that several plans of one request share. Each is computed when it is first needed, and
// stays on the workers until its last reader is done. Thread-safe.
class SharedResults {
 public:
  struct Figures {
    uint64_t rows = 0;
    Duration time{};
  };

  // `readers` has a part once for each query that reads it. `coordinator` outlives the results.
  SharedResults(const Coordinator& coordinator, RequestState request,
                std::shared_ptr<const Reading> reading, Routing routing,
                std::vector<SharedPart> parts, std::span<const uint32_t> readers);
  SharedResults(const SharedResults&) = delete;
  ~SharedResults();

  // Adds parts, numbered after the others, and more readers of any. What they read must not have
  // been released by all its readers. Calls must not overlap.
  void Add(std::vector<SharedPart> parts, std::span<const uint32_t> readers);

  std::vector<SharedPart> parts() const;

  // Waits until `wanted` are there. Parts run level by level, each planned from the actual sizes of
  // those below it and around the work that the ones before it have queued.
  absl::Status Compute(std::span<const uint32_t> wanted);
  // For parts that have no estimates yet, and come after those that they read. Not thread-safe.
  // Plans can then be made as if the parts were there.
  absl::Status Estimate();
  // For a query that has no more use for them.
  void Release(std::span<const uint32_t> read);

  // The replicas that have the rows, with their queues as they are now.
  Routing routing() const;
  std::vector<KeptResult> kept() const;
  // Whether a part that has been computed is much larger than it was expected to be.
  bool Surprises(uint32_t part) const;
  // Nothing if the part has not been computed.
  std::optional<Figures> FiguresOf(uint32_t part) const;

 private:
  struct Progress {
    SharedPart part;

    std::mutex running;  // Guards the next three, and is held while the part is awaited.
    std::shared_ptr<Ticket> ticket;
    std::shared_ptr<void> stop_handle;
    std::optional<absl::Status> outcome;
    // Guarded by mutex_.
    std::shared_ptr<Execution> execution;
    uint32_t readers = 0;
    std::optional<Figures> figures;
  };

  Progress& ProgressOf(uint32_t part);
  void Launch(uint32_t part);
  absl::Status TryLaunch(uint32_t part);
  absl::Status Await(uint32_t part);
  absl::Status CountRows(uint32_t part);

  const Coordinator& coordinator_;
  const RequestState request_;
  const std::shared_ptr<const Reading> reading_;
  const Routing routing_;

  mutable std::mutex mutex_;
  std::deque<Progress> progress_;
  std::vector<KeptResult> kept_;
};

// A query that has been rewritten to read shared results, which are there.
struct SharedQuery {
  logical::LoweredQuery lowered;
  std::shared_ptr<SharedResults> results;
  std::vector<uint32_t> reads;
  bool may_do_without = true;  // Whether the query as it was written gives the same answer.
};

}  // namespace etesian
