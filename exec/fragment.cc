#include "exec/fragment.h"

#include <chrono>
#include <iterator>
#include <span>
#include <utility>

#include "absl/container/inlined_vector.h"
#include "exec/vertex/supersteps.h"

namespace etesian {
namespace {

// Rows that trickle out are not held back for a full message longer than this.
constexpr std::chrono::milliseconds kLongestHold{20};

// The lanes that a pipeline has work for, at the rate so far. Each must get much more than waking
// its thread costs.
uint32_t LanesWorthHaving(const Pipeline& pipeline, Clock::duration so_far) {
  constexpr std::chrono::microseconds kLeastSeen{40};
  constexpr std::chrono::microseconds kLeastForLane{300};
  if (so_far < kLeastSeen || !pipeline.share_left) return 1;
  const double left = std::min(0.9999, pipeline.share_left());
  return std::min(1e6, so_far * left / (1 - left) / kLeastForLane);
}

}  // namespace

struct Fragment::Lane {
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
      context_{setup_.site,       setup_.views,
               setup_.placement,  {setup_.terms.get(), setup_.now_unix_micros},
               setup_.batch_rows, setup_.memory,
               &stopped_,         setup_.query,
               setup_.kept.get()},
      meters_(setup_.measure ? setup_.plan->steps.size() : 0) {}

std::shared_ptr<Fragment> Fragment::Create(FragmentSetup setup, Scheduler& scheduler) {
  std::shared_ptr<Fragment> fragment(new Fragment(std::move(setup), scheduler));
  Fragment* self = fragment.get();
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
                              .wake =
                                  [weak = std::weak_ptr(fragment)] {
                                    if (const auto alive = weak.lock()) alive->WakeAll();
                                  },
                              .services = self->setup_.services.get(),
                              .meters = self->setup_.measure ? self->meters_.data() : nullptr};
  self->pipelines_ = CutIntoPipelines(*self->setup_.plan, self->context_, wiring);

  const std::vector<Pipeline>& all = self->pipelines_.all;
  self->running_ = std::vector<Running>(all.size() + 1);
  for (size_t i = 0; i <= all.size(); ++i) {
    Running& running = self->running_[i];
    running.pipeline = i < all.size() ? &all[i] : &self->pipelines_.result;
    for (const StepId channel : running.pipeline->reads)
      self->on_channel_[channel].push_back(&running);
    if (i < all.size()) self->on_channel_[all[i].writes].push_back(&running);
  }
  return fragment;
}

void Fragment::Start(Done done) {
  done_ = std::move(done);
  unfinished_ = pipelines_.all.size();
  if (pipelines_.all.empty()) return std::exchange(done_, nullptr)(Report());
  for (size_t i = 0; i < pipelines_.all.size(); ++i) Schedule(NewLane(&running_[i], 0));
}

std::shared_ptr<Fragment::Lane> Fragment::NewLane(Running* pipeline, uint32_t number) {
  ++pipeline->lanes;
  auto lane = std::make_shared<Lane>();
  lane->running = pipeline;
  lane->number = number;
  return lane;
}

void Fragment::Schedule(std::shared_ptr<Lane> lane) { scheduler_.Submit(TurnOf(std::move(lane))); }

void Fragment::Widen(Running* pipeline, uint32_t lanes) {
  while (pipeline->lanes_begun < std::min(lanes, scheduler_.threads()))
    scheduler_.Enqueue(TurnOf(NewLane(pipeline, pipeline->lanes_begun++)));
}

Scheduler::Task Fragment::TurnOf(std::shared_ptr<Lane> lane) {
  // The lane's operators refer to the fragment, and must be destroyed before it.
  struct Turn {
    std::shared_ptr<Fragment> fragment;
    std::shared_ptr<Lane> lane;
    void operator()() const { fragment->Run(lane); }
  };
  return Turn{shared_from_this(), std::move(lane)};
}

template <typename Action>
void Fragment::Charge(StepId step, Action action) {
  if (meters_.empty()) return action();
  const Clock::time_point start = Clock::now();
  action();
  const Clock::time_point end = Clock::now();
  meters_[step].Charge(start, end, end - start, /*rows=*/0);
}

void Fragment::Run(const std::shared_ptr<Lane>& lane) {
  const Pipeline& pipeline = *lane->running->pipeline;
  const Clock::time_point deadline = Scheduler::Deadline();
  const Clock::time_point start = Clock::now();
  Clock::time_point now = start;
  const bool leads = lane->number == 0 && pipeline.parallel;
  if (lane->source == nullptr) {
    if (setup_.measure) first_turn_.Charge(start, start, {}, 0);
    lane->source = pipeline.open(lane->number);
    lane->sink = pipeline.destination->OpenSink();
    lane->flushed = deadline;
  }
  do {
    const uint64_t events_seen = lane->running->events;
    const Destination::Room room = pipeline.destination->room();
    if (stopped_ || room == Destination::Room::kClosed) return Retire(*lane);
    if (room == Destination::Room::kFull) return Park(lane, events_seen);
    const absl::StatusOr<Flow> flow = lane->source->Next(&lane->batch);
    if (!flow.ok() && !stopped_) Stop(flow.status());
    if (!flow.ok() || *flow == Flow::kEnd) return Retire(*lane);
    if (*flow == Flow::kWait) {
      if (deadline - lane->flushed > kLongestHold) break;
      return Park(lane, events_seen);
    }
    if (lane->batch.rows() > 0)
      Charge(pipeline.destination_step, [&] { lane->sink->Put(lane->batch); });
    now = Clock::now();
    if (leads && lane->running->lanes_begun == 1) {
      const uint32_t lanes = LanesWorthHaving(pipeline, now - start);
      if (lanes > 1 && scheduler_.HasIdleThread()) Widen(lane->running, lanes);
    }
  } while (now < deadline);

  if (deadline - lane->flushed > kLongestHold) {
    lane->sink->Flush();
    lane->flushed = deadline;
  }
  if (leads) Widen(lane->running, scheduler_.threads());
  Schedule(lane);
}

void Fragment::Park(std::shared_ptr<Lane> lane, uint64_t events_seen) {
  {
    const std::lock_guard lock(mutex_);
    Running& running = *lane->running;
    if (running.events == events_seen) return running.parked.push_back(std::move(lane));
  }
  Schedule(std::move(lane));
}

void Fragment::Retire(Lane& lane) {
  const Pipeline& pipeline = *lane.running->pipeline;
  if (!stopped_) Charge(pipeline.destination_step, [&] { lane.sink->Flush(); });
  lane.source = nullptr;
  lane.sink = nullptr;
  // Another lane may be waiting for rows that it no longer needs, as under a LIMIT.
  if (--lane.running->lanes > 0) return Wake({&lane.running, 1});

  if (!stopped_) {
    absl::Status status;
    Charge(pipeline.destination_step, [&] { status = pipeline.destination->Complete(); });
    if (!status.ok()) Stop(status);
    for (Inbox* inbox : pipeline.inboxes) inbox->Close();
    WakeChannel(pipeline.writes);
  }
  if (--unfinished_ == 0) std::exchange(done_, nullptr)(Report());
}

void Fragment::Wake(std::span<Running* const> pipelines) {
  absl::InlinedVector<std::shared_ptr<Lane>, 4> lanes;
  std::function<void()> result_ready;
  {
    const std::lock_guard lock(mutex_);
    for (Running* running : pipelines) {
      ++running->events;
      std::move(running->parked.begin(), running->parked.end(), std::back_inserter(lanes));
      running->parked.clear();
      if (running == &running_.back()) result_ready.swap(result_ready_);
    }
  }
  for (std::shared_ptr<Lane>& lane : lanes) Schedule(std::move(lane));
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
  const StepId step = message.step;
  absl::Status status;
  if (const auto inbox = pipelines_.inboxes.find(step); inbox != pipelines_.inboxes.end()) {
    status = inbox->second->Receive(std::move(message));
    if (status.ok() && patient_ && std::ranges::count(pipelines_.result.reads, step) > 0 &&
        !inbox->second->IsPressing())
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

void Fragment::Stop(absl::Status reason) {
  {
    const std::lock_guard lock(mutex_);
    status_.Update(std::move(reason));
    stopped_ = true;
  }
  WakeAll();
}

absl::StatusOr<Flow> Fragment::NextResult(Batch* out) {
  if (result_ == nullptr) result_ = pipelines_.result.open(0);
  events_seen_by_result_ = running_.back().events;
  if (!stopped_) return result_->Next(out);
  const std::lock_guard lock(mutex_);
  return status_.ok() ? absl::CancelledError("the query was cancelled") : status_;
}

void Fragment::NotifyWhenReady(std::function<void()> ready) {
  {
    const std::lock_guard lock(mutex_);
    if (running_.back().events == events_seen_by_result_) return result_ready_.swap(ready);
  }
  ready();
}

FragmentReport Fragment::Report() const {
  FragmentReport report;
  for (const StepMeter& meter : meters_) report.steps.push_back(meter.Figures(created_));
  if (setup_.measure) {
    report.queue = first_turn_.Figures(created_).begin;
    report.time = Clock::now() - created_;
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
  const std::lock_guard lock(mutex_);
  report.status = status_;
  return report;
}

}  // namespace etesian
