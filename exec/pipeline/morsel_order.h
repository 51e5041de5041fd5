#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "exec/operators/operator.h"
#include "exec/rows/sink.h"
#include "runtime/mutex.h"

namespace etesian {

// Makes a pipeline write the same batches in the same order, on any number of drivers.
//
// Its sources are cut into morsels, which are numbered as drivers take them. A driver runs one
// morsel at a time through all its operators. The driver with the earliest morsel writes its rows
// at once, and the rows of later morsels are buffered until all earlier ones are written. Some
// morsels end a round: the sink is then flushed, so that the receivers hear from a sender however
// few rows it finds. Thread-safe.
class MorselOrder final : public Destination {
 public:
  // How far one driver has got.
  struct Cursor {
    std::optional<uint64_t> morsel;
    bool drained = false;  // Whether the source has given all of it.
    bool ends_round = false;
  };

  // `open_tail` makes, of their input, the operators that must see all rows in order.
  MorselOrder(std::shared_ptr<Destination> destination,
              const std::function<OperatorPtr(OperatorPtr)>& open_tail, const SiteContext& context);

  // An operator that runs one driver, and writes its rows instead of giving them. `open` makes the
  // driver's operators, and passes each of their sources through OpenSource.
  OperatorPtr OpenDriver(const std::function<OperatorPtr(Cursor*)>& open);

  // Gives one morsel of `source`, and then kWait until the driver is done with that. Unless the
  // source `has_rounds` of its own, rounds end after a growing number of morsels.
  OperatorPtr OpenSource(OperatorPtr source, bool has_rounds, Cursor* cursor);

  std::unique_ptr<Sink> OpenSink() override { return std::make_unique<NullSink>(); }
  Room room() const override { return tail_ended_ ? Room::kClosed : destination_->room(); }
  absl::Status Complete() override;

 private:
  class Driver;
  class Source;

  struct Output {
    std::vector<Batch> batches;
    bool ends_round = false;
  };

  // Only the driver of the current morsel calls these two.
  absl::Status Write(Batch* batch);
  absl::Status WriteHeld(Output* output);

  absl::Status Finish(uint64_t morsel, Output output);

  const std::shared_ptr<Destination> destination_;
  const std::function<void()>& wake_;
  const uint64_t most_held_;

  Mutex source_mutex_;  // Also held while a morsel is taken, so that numbers follow the source.
  uint64_t taken_ ABSL_GUARDED_BY(source_mutex_) = 0;
  uint64_t round_end_ ABSL_GUARDED_BY(source_mutex_) = 1;

  Mutex finished_mutex_;
  absl::flat_hash_map<uint64_t, Output> finished_
      ABSL_GUARDED_BY(finished_mutex_);       // Ahead of the current morsel.
  std::atomic<uint64_t> current_morsel_ = 0;  // The earliest that is not fully written.
  std::atomic<uint64_t> held_ = 0;            // In rows.
  std::atomic<bool> driver_waits_ = false;

  const std::unique_ptr<Sink> sink_;
  Batch tail_input_;
  Batch tail_output_;
  const OperatorPtr tail_;
  std::atomic<bool> tail_ended_ = false;
  bool unflushed_ = false;
};

}  // namespace etesian
