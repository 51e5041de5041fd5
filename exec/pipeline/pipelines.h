#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "exec/operators/exchange.h"
#include "exec/operators/operator.h"
#include "exec/pipeline/step_meter.h"
#include "exec/rows/sink.h"

namespace etesian {

class ServiceCaller;
class Supersteps;

// Steps that pass rows to each other without holding them, and the place where the rows end up.
// Several threads can run it at once, each as a driver with operators of its own.
struct Pipeline {
  std::function<OperatorPtr(uint32_t driver)> open;
  bool parallel = false;  // Whether drivers after the first have anything to do.
  // How much of its source no driver has taken yet, from 0 to 1. Null if that cannot be told.
  std::function<double()> share_left;
  std::shared_ptr<Destination> destination;  // Null for the result, which the client pulls.
  StepId destination_step = 0;               // The step that is charged for the destination's time.
  std::vector<Inbox*> inboxes;               // Only this pipeline reads them.
  // A channel is an exchange or a buffer, known by its step. Only an event on the one that the
  // pipeline writes, or on one that it reads, can let it go on.
  StepId writes = 0;
  std::vector<StepId> reads;
};

// The connections of a site's pipelines to everything outside them.
struct PipelineWiring {
  Outbox::Send send_rows;
  Inbox::Send send_credit;
  ServiceCaller* services = nullptr;
  StepMeter* meters = nullptr;  // One for each step, or null to measure nothing.
};

// The part of a plan that runs on one site, cut at the exchanges and wherever rows must be held.
struct Pipelines {
  std::vector<Pipeline> all;
  Pipeline result;  // On the master.
  // By step. Those numbered past the plan's steps are local exchanges, within the site.
  absl::flat_hash_map<StepId, std::unique_ptr<Inbox>> inboxes;
  absl::flat_hash_map<StepId, std::shared_ptr<Outbox>> outboxes;
  absl::flat_hash_map<StepId, std::shared_ptr<Supersteps>> loops;
};

// `plan` and `context` outlive the result.
Pipelines BuildPipelines(const Plan& plan, const SiteContext& context,
                         const PipelineWiring& wiring);

}  // namespace etesian
