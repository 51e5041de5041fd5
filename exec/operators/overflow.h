#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <utility>

#include "absl/status/statusor.h"
#include "exec/operators/radix_partitions.h"
#include "runtime/mutex.h"

namespace etesian {

// The rows that a streaming step has no memory to deal with now. Its drivers set them aside, in
// partitions on disk, and take them up again once all have reached the end of their input.
// Thread-safe.
class Overflow {
 public:
  // One driver's part in it. It must be made when the driver is opened.
  class Share {
   public:
    explicit Share(Overflow& overflow) : overflow_(overflow) { ++overflow_.writers_; }
    Share(const Share&) = delete;
    ~Share() {
      if (!finished_) --overflow_.writers_;
    }

    absl::Status Put(const Batch& rows);

    // Says that the driver's input has ended.
    void Finish();
    bool finished() const { return finished_; }

    // After Finish: the results of `step` on the partitions that this driver gets.
    absl::StatusOr<Flow> Next(const RadixPartitions::Step& step, Batch* out);

   private:
    Overflow& overflow_;
    RadixPartitions* parts_ = nullptr;
    std::unique_ptr<Sink> sink_;
    bool finished_ = false;
    OperatorPtr reader_;
  };

  Overflow(size_t width, ColumnMap key, Partitioning how, const SiteContext& context)
      : width_(width), key_(std::move(key)), how_(how), context_(context) {
    how_.on_disk = true;
  }

 private:
  const size_t width_;
  const ColumnMap key_;
  Partitioning how_;
  const SiteContext& context_;

  std::atomic<uint32_t> writers_ = 0;
  std::atomic<bool> any_ = false;
  Mutex mutex_;
  std::unique_ptr<RadixPartitions> parts_ ABSL_GUARDED_BY(mutex_);  // From the first row on.
  bool closed_ ABSL_GUARDED_BY(mutex_) = false;
  absl::Status outcome_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace etesian
