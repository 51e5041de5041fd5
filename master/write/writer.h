#pragma once

#include <functional>
#include <memory>

#include "absl/status/statusor.h"
#include "absl/time/clock.h"
#include "master/federation/service_callers.h"
#include "master/query/query_runner.h"
#include "master/service/write_request.h"
#include "master/write/maintenance.h"

namespace etesian {

// Carries out the requests that change the store. Thread-safe.
class Writer {
 public:
  // All outlive it, and it outlives its tasks in `background`.
  Writer(const MasterOptions& options, Store& store, Catalog& catalog, Admission& admission,
         QueryRunner& runner, ServiceCallers& services, Maintenance& maintenance,
         TaskGroup& background)
      : options_(options),
        store_(store),
        catalog_(catalog),
        admission_(admission),
        runner_(runner),
        services_(services),
        maintenance_(maintenance),
        background_(background) {}

  // Admits the request, and runs it as a blocking task.
  absl::StatusOr<std::unique_ptr<PendingWrite>> Start(WriteRequest write);

 private:
  absl::StatusOr<AdmittedRequest> Admit(const WriteRequest& write);
  absl::StatusOr<WriteReport> Transact(const RequestPtr& context, WriteRequest request);
  absl::Status Prepare(const RequestPtr& context, WriteRequest request, Transaction& transaction,
                       WriteReport* report);
  absl::StatusOr<WriteReport> Compact(const RequestContext& context, const CompactRequest& request);
  absl::Status Load(const RequestContext& context, LoadRequest request, Transaction& transaction,
                    WriteReport* report);
  // Waits for the writers that came first, and checks the condition against what they left.
  absl::Status Begin(Transaction& transaction, const Precondition& condition,
                     const std::function<bool()>& target_exists = nullptr);
  Precondition::Facts FactsOf(const StoreState& state) const;

  const MasterOptions& options_;
  Store& store_;
  Catalog& catalog_;
  Admission& admission_;
  QueryRunner& runner_;
  ServiceCallers& services_;
  Maintenance& maintenance_;
  TaskGroup& background_;
  const absl::Time started_ = absl::Now();
};

}  // namespace etesian
