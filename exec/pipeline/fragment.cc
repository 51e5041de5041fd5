#include "exec/pipeline/fragment.h"

#include <chrono>
#include <iterator>
#include <span>
#include <utility>

#include "absl/container/inlined_vector.h"
#include "exec/vertex/supersteps.h"
#include "runtime/mutex.h"

namespace etesian {
namespace {

// The longest that a sink buffers rows while waiting to fill a message.
constexpr std::chrono::milliseconds kLongestHold{20};

// The drivers that a pipeline has work for, at the rate so far. Each must get much more work
// than it costs to wake its thread.
uint32_t DriversWorthHaving(const Pipeline& pipeline, Clock::duration so_far) {
  constexpr std::chrono::microseconds kLeastSeen{40};
  constexpr std::chrono::microseconds kLeastForDriver{300};
  if (so_far < kLeastSeen || !pipeline.share_left) return 1;
  const double left = std::min(0.9999, pipeline.share_left());
  return std::min(1e6, so_far * left / (1 - left) / kLeastForDriver);
}

}  // namespace

struct Fragment::Driver {
  Running* running = nullptr;
  uint32_t number = 0;
  OperatorPtr source;
  std::unique_ptr<Sink> sink;
  Batch batch;
  Clock::time_point flushed;
};

Fragment::Fragment(FragmentSetup setup, Scheduler& scheduler)
    : setup_(std::move(setup)),
      scheduler_(scheduler),
      memory_(setup_.measure && setup_.memory != nullptr
                  ? std::make_shared<MemoryPool>(setup_.memory)
                  : setup_.memory),
      context_{.site = setup_.site,
               .views = setup_.views,
               .placement = setup_.placement,
               .expressions = {setup_.terms.get(), setup_.now_unix_micros, stop_,
                               setup_.text_orders.get()},
               .batch_rows = setup_.batch_rows,
               .query = setup_.query,
               .spools = setup_.spools.get()},
      meters_(setup_.measure ? setup_.plan->steps.size() : 0) {
  if (memory_ == nullptr) return;
  for (StepMeter& meter : meters_) meter.CountMemoryBelow(memory_);
}

std::shared_ptr<Fragment> Fragment::Create(FragmentSetup setup, Scheduler& scheduler) {
  const MemoryScope scope(setup.memory);
  std::shared_ptr<Fragment> fragment(new Fragment(std::move(setup), scheduler));
  Fragment* self = fragment.get();
  self->context_.wake = [weak = std::weak_ptr(fragment)] {
    if (const auto alive = weak.lock()) alive->WakeAll();
  };
  const PipelineWiring wiring{.send_rows =
                                  [self](RowsMessage message) {
                                    message.to == self->setup_.site
                                        ? self->Receive(std::move(message))
                                        : self->setup_.send_rows(std::move(message));
                                  },
                              .send_credit =
                                  [self](const CreditMessage& message) {
                                    message.to == self->setup_.site
                                        ? self->Receive(message)
                                        : self->setup_.send_credit(message);
                                  },
                              .services = self->setup_.services.get(),
                              .meters = self->setup_.measure ? self->meters_.data() : nullptr};
  self->pipelines_ = BuildPipelines(*self->setup_.plan, self->context_, wiring);

  const std::vector<Pipeline>& all = self->pipelines_.all;
  self->running_ = std::vector<Running>(all.size() + 1);
  for (size_t i = 0; i <= all.size(); ++i) {
    Running& running = self->running_[i];
    running.pipeline = i < all.size() ? &all[i] : &self->pipelines_.result;
    for (const StepId channel : running.pipeline->reads)
      self->on_channel_[channel].push_back(&running);
    if (i < all.size()) self->on_channel_[all[i].writes].push_back(&running);
  }
  const MutexLock lock(self->mutex_);
  self->parked_.resize(self->running_.size());
  return fragment;
}

void Fragment::Start(Done done) {
  done_ = std::move(done);
  unfinished_ = pipelines_.all.size();
  if (setup_.stop.can_stop()) {
    stop_handle_ = setup_.stop.OnStop([weak = weak_from_this()](const absl::Status& reason) {
      if (const auto alive = weak.lock()) alive->Stop(reason);
    });
  }
  if (pipelines_.all.empty()) return std::exchange(done_, nullptr)(Report());
  for (size_t i = 0; i < pipelines_.all.size(); ++i) Schedule(NewDriver(&running_[i], 0));
}

std::shared_ptr<Fragment::Driver> Fragment::NewDriver(Running* pipeline, uint32_t number) {
  ++pipeline->drivers;
  auto driver = std::make_shared<Driver>();
  driver->running = pipeline;
  driver->number = number;
  return driver;
}

void Fragment::Schedule(std::shared_ptr<Driver> driver) {
  scheduler_.Submit(TaskOf(std::move(driver)));
}

void Fragment::AddDrivers(Running* pipeline, uint32_t drivers) {
  while (pipeline->drivers_begun < std::min(drivers, scheduler_.threads()))
    scheduler_.Enqueue(TaskOf(NewDriver(pipeline, pipeline->drivers_begun++)));
}

Scheduler::Task Fragment::TaskOf(std::shared_ptr<Driver> driver) {
  // The driver's operators refer to the fragment, and must be destroyed before it.
  struct DriverTask {
    std::shared_ptr<Fragment> fragment;
    std::shared_ptr<Driver> driver;
    void operator()() const { fragment->Run(driver); }
  };
  return DriverTask{shared_from_this(), std::move(driver)};
}

template <typename Action>
void Fragment::Charge(StepId step, Action action) {
  if (meters_.empty()) return action();
  const MemoryScope scope(meters_[step].memory());
  const Clock::time_point start = Clock::now();
  action();
  const Clock::time_point end = Clock::now();
  meters_[step].Charge(start, end, end - start, /*rows=*/0);
}

void Fragment::Run(const std::shared_ptr<Driver>& driver) {
  const MemoryScope scope(memory_);
  const Pipeline& pipeline = *driver->running->pipeline;
  const Clock::time_point deadline = Scheduler::Deadline();
  const Clock::time_point start = Clock::now();
  Clock::time_point now = start;
  const bool leads = driver->number == 0 && pipeline.parallel;
  if (driver->source == nullptr) {
    if (setup_.measure) first_run_.Charge(start, start, {}, 0);
    driver->source = pipeline.open(driver->number);
    driver->sink = pipeline.destination->OpenSink();
    driver->flushed = deadline;
  }
  do {
    const uint64_t events_seen = driver->running->events;
    const Destination::Room room = pipeline.destination->room();
    if (stop_.stopped() || room == Destination::Room::kClosed) return Retire(*driver);
    if (room == Destination::Room::kFull) return Park(driver, events_seen);
    absl::StatusOr<Flow> flow = driver->source->Next(&driver->batch);
    if (OutOfMemory()) flow = CheckMemory();
    if (!flow.ok()) Fail(flow.status());
    if (!flow.ok() || *flow == Flow::kEnd) return Retire(*driver);
    if (*flow == Flow::kWait) {
      if (deadline - driver->flushed > kLongestHold) break;
      return Park(driver, events_seen);
    }
    if (driver->batch.rows() > 0)
      Charge(pipeline.destination_step, [&] { driver->sink->Put(driver->batch); });
    now = Clock::now();
    if (leads && driver->running->drivers_begun == 1) {
      const uint32_t drivers = DriversWorthHaving(pipeline, now - start);
      if (drivers > 1 && scheduler_.HasIdleThread()) AddDrivers(driver->running, drivers);
    }
  } while (now < deadline);

  if (deadline - driver->flushed > kLongestHold) {
    driver->sink->Flush();
    driver->flushed = deadline;
  }
  if (leads) AddDrivers(driver->running, scheduler_.threads());
  Schedule(driver);
}

void Fragment::Park(std::shared_ptr<Driver> driver, uint64_t events_seen) {
  {
    const MutexLock lock(mutex_);
    const Running* running = driver->running;
    if (running->events == events_seen)
      return parked_[running - running_.data()].push_back(std::move(driver));
  }
  Schedule(std::move(driver));
}

void Fragment::Retire(Driver& driver) {
  const Pipeline& pipeline = *driver.running->pipeline;
  if (!stop_.stopped()) Charge(pipeline.destination_step, [&] { driver.sink->Flush(); });
  driver.source = nullptr;
  driver.sink = nullptr;
  // Another driver may be waiting for rows that it no longer needs, as under a LIMIT.
  if (--driver.running->drivers > 0) return Wake({&driver.running, 1});

  if (!stop_.stopped()) {
    absl::Status status;
    Charge(pipeline.destination_step, [&] { status = pipeline.destination->Complete(); });
    if (!status.ok()) Fail(status);
    for (Inbox* inbox : pipeline.inboxes) inbox->Close();
    WakeChannel(pipeline.writes);
  }
  if (--unfinished_ == 0) std::exchange(done_, nullptr)(Report());
}

void Fragment::Wake(std::span<Running* const> pipelines) {
  absl::InlinedVector<std::shared_ptr<Driver>, 4> drivers;
  std::function<void()> result_ready;
  {
    const MutexLock lock(mutex_);
    for (Running* running : pipelines) {
      ++running->events;
      auto& parked = parked_[running - running_.data()];
      std::move(parked.begin(), parked.end(), std::back_inserter(drivers));
      parked.clear();
      if (running == &running_.back()) result_ready.swap(result_ready_);
    }
  }
  for (std::shared_ptr<Driver>& driver : drivers) Schedule(std::move(driver));
  if (result_ready) result_ready();
}

void Fragment::WakeChannel(StepId channel) {
  const auto pipelines = on_channel_.find(channel);
  if (pipelines != on_channel_.end()) Wake(pipelines->second);
}

void Fragment::WakeAll() {
  absl::InlinedVector<Running*, 8> all;
  for (Running& running : running_) all.push_back(&running);
  Wake(all);
}

void Fragment::Receive(RowsMessage message) {
  const MemoryScope scope(setup_.memory);
  if (message.rows != nullptr && message.rows.use_count() == 1) message.rows->Adopt();
  const StepId step = message.step;
  absl::Status status;
  if (const auto inbox = pipelines_.inboxes.find(step); inbox != pipelines_.inboxes.end()) {
    status = inbox->second->Receive(std::move(message));
    if (status.ok() && defers_wake_ups_ && std::ranges::count(pipelines_.result.reads, step) > 0 &&
        !inbox->second->NeedsReader())
      return;
  } else if (const auto loop = pipelines_.loops.find(step); loop != pipelines_.loops.end()) {
    status = loop->second->Receive(std::move(message));
  } else {
    status = absl::InternalError("rows arrived for a step that does not run here");
  }
  status.ok() ? WakeChannel(step) : Stop(status);
}

void Fragment::Receive(const CreditMessage& message) {
  const auto outbox = pipelines_.outboxes.find(message.step);
  if (outbox != pipelines_.outboxes.end()) outbox->second->Receive(message);
  WakeChannel(message.step);
}

void Fragment::Fail(const absl::Status& error) {
  if (!stop_.stopped()) Stop(error);
}

void Fragment::Stop(absl::Status reason) {
  {
    const MutexLock lock(mutex_);
    status_.Update(reason);
  }
  stop_.Stop(reason.ok() ? absl::CancelledError() : std::move(reason));
  WakeAll();
}

absl::StatusOr<Flow> Fragment::NextResult(Batch* out) {
  const MemoryScope scope(memory_);
  if (result_ == nullptr) result_ = pipelines_.result.open(0);
  events_seen_by_result_ = running_.back().events;
  if (!stop_.stopped()) return result_->Next(out);
  const MutexLock lock(mutex_);
  return status_.ok() ? absl::CancelledError("the query was cancelled") : status_;
}

void Fragment::NotifyWhenReady(std::function<void()> ready) {
  {
    const MutexLock lock(mutex_);
    if (running_.back().events == events_seen_by_result_) return result_ready_.swap(ready);
  }
  ready();
}

FragmentReport Fragment::Report() const {
  FragmentReport report;
  for (const StepMeter& meter : meters_) report.steps.push_back(meter.Figures(created_));
  if (setup_.measure) {
    report.queue = first_run_.Figures(created_).begin;
    report.time = Clock::now() - created_;
    if (memory_ != nullptr) report.memory = {setup_.memory->peak_bytes(), memory_->spilled_bytes()};
  }
  const std::vector<Step>& steps = setup_.plan->steps;
  for (const auto& [id, outbox] : pipelines_.outboxes) {
    if (id >= steps.size()) continue;
    std::vector<Delivery> deliveries = outbox->deliveries();
    uint64_t bytes = 0;
    for (const Delivery& delivery : deliveries) bytes += delivery.bytes;
    if (!std::get<ExchangeOp>(steps[id].operation).final_result) report.bytes_shipped += bytes;
    if (meters_.empty()) continue;
    report.steps[id].bytes = bytes;
    report.steps[id].deliveries = std::move(deliveries);
  }
  for (const auto& [id, loop] : pipelines_.loops) {
    std::vector<SuperstepFigures> supersteps = loop->figures();
    uint64_t bytes = 0;
    for (const SuperstepFigures& superstep : supersteps) bytes += superstep.bytes;
    report.bytes_shipped += bytes;
    if (meters_.empty()) continue;
    report.steps[id].bytes = bytes;
    report.steps[id].supersteps = std::move(supersteps);
  }
  const MutexLock lock(mutex_);
  report.status = status_;
  return report;
}

}  // namespace etesian
