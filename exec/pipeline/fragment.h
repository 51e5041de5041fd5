#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/container/inlined_vector.h"
#include "absl/status/statusor.h"
#include "exec/pipeline/pipelines.h"
#include "runtime/mutex.h"
#include "runtime/scheduler.h"
#include "runtime/stop_token.h"

namespace etesian {

struct FragmentSetup {
  std::shared_ptr<const Plan> plan;
  ShardId site{};
  std::vector<std::shared_ptr<const ShardView>> views;  // By source. None on the master.
  Placement placement{1};
  std::shared_ptr<TermResolver> terms;
  std::shared_ptr<TextOrders> text_orders;  // May be null.
  int64_t now_unix_micros = 0;
  size_t batch_rows = 1024;
  bool measure = false;                     // Whether to count each step's rows and time.
  std::shared_ptr<ServiceCaller> services;  // On the master.
  PoolPtr memory;                           // The request's. Null for no limit.
  StopToken stop;                           // On a remote worker: that of `memory`.
  uint64_t query = 0;
  std::shared_ptr<SpoolStore> spools;  // On a worker.

  // To other sites. Called on any thread; must not block.
  Outbox::Send send_rows;
  Inbox::Send send_credit;
};

struct FragmentReport {
  absl::Status status;             // OK also if it was cancelled.
  uint64_t bytes_shipped = 0;      // Of intermediate results.
  std::vector<StepFigures> steps;  // If they were measured.
  Duration queue{};                // If measured: from the plan's arrival until it first ran.
  Duration time{};                 // If measured: from the plan's arrival until this report.
  MemoryFigures memory;            // If measured. The peak is the request's, in the whole process.
};

// Runs one site's part of a plan. A driver is one instance of a pipeline's operators, run as a
// task. Each pipeline starts with one driver and gets more, up to one a core, if it has work for
// them. A driver that can neither read nor write is parked and holds no thread. Thread-safe.
class Fragment : public std::enable_shared_from_this<Fragment> {
 public:
  using Done = std::function<void(FragmentReport)>;

  // Takes messages from now on, and begins to run with Start.
  static std::shared_ptr<Fragment> Create(FragmentSetup setup, Scheduler& scheduler);

  // `done` is called once, when all pipelines have finished or stopped.
  void Start(Done done);

  void Receive(RowsMessage message);
  void Receive(const CreditMessage& message);

  // Stops the work. If `reason` is an error and the first, it becomes the fragment's status.
  void Stop(absl::Status reason = absl::OkStatus());

  // On the master, for one thread at a time: the query's result. After kWait, `ready` is called
  // once, as soon as it is worth trying again.
  absl::StatusOr<Flow> NextResult(Batch* out);
  void NotifyWhenReady(std::function<void()> ready);

  // Spares the result's reader a wake-up for each message, while it only buffers the rows.
  // After turning this off, it must read before it waits.
  void DeferWakeUps(bool defer) { defers_wake_ups_ = defer; }

  // What has been done so far.
  FragmentReport Report() const;

 private:
  struct Driver;

  struct Running {
    const Pipeline* pipeline = nullptr;
    std::atomic<uint32_t> drivers = 0;
    uint32_t drivers_begun = 1;  // Touched by the first driver only.
    // Counts whatever may let a waiting driver go on. A driver reads it before it looks for work,
    // and is parked only if it has not changed since, so no wake-up is lost.
    std::atomic<uint64_t> events = 0;
  };

  Fragment(FragmentSetup setup, Scheduler& scheduler);

  static std::shared_ptr<Driver> NewDriver(Running* pipeline, uint32_t number);
  // Starts drivers until `drivers` have been started, or one for each thread.
  void AddDrivers(Running* pipeline, uint32_t drivers);
  Scheduler::Task TaskOf(std::shared_ptr<Driver> driver);
  void Schedule(std::shared_ptr<Driver> driver);
  void Run(const std::shared_ptr<Driver>& driver);
  void Park(std::shared_ptr<Driver> driver, uint64_t events_seen);
  void Retire(Driver& driver);
  // Stops with an error of the work itself. One that follows a stop is its effect, and is ignored.
  void Fail(const absl::Status& error);
  void Wake(std::span<Running* const> pipelines);
  void WakeChannel(StepId channel);
  void WakeAll();
  template <typename Action>
  void Charge(StepId step, Action action);

  const FragmentSetup setup_;
  Scheduler& scheduler_;
  const StopSource stop_;
  StopHandle stop_handle_;
  const PoolPtr memory_;  // If it is measured, a pool of its own below the request's.
  SiteContext context_;
  std::vector<StepMeter> meters_;
  const Clock::time_point created_ = Clock::now();
  StepMeter first_run_;
  Pipelines pipelines_;
  std::vector<Running> running_;  // One for each pipeline, and a last one for the result.
  absl::flat_hash_map<StepId, absl::InlinedVector<Running*, 2>> on_channel_;
  std::atomic<size_t> unfinished_ = 0;
  std::atomic<bool> defers_wake_ups_ = false;
  Done done_;

  OperatorPtr result_;
  uint64_t events_seen_by_result_ = 0;

  mutable Mutex mutex_;
  std::vector<std::vector<std::shared_ptr<Driver>>> parked_
      ABSL_GUARDED_BY(mutex_);  // As `running_`.
  absl::Status status_ ABSL_GUARDED_BY(mutex_);
  std::function<void()> result_ready_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace etesian
