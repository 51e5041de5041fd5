#include "master/federation/service_callers.h"

#include <functional>

#include "exec/operators/service.h"
#include "master/federation/service_client.h"
#include "runtime/memory/pool.h"

namespace etesian {

class ServiceCallers::Caller final : public ServiceCaller {
 public:
  Caller(ServiceCallers& owner, const StopToken& stop)
      : owner_(owner), stop_(StopSource::ChildOf(stop)) {}
  ~Caller() override { stop_.Stop(absl::CancelledError("the query has ended")); }

  void Select(std::string endpoint, std::string query,
              std::function<void(absl::StatusOr<Solutions>)> done) override {
    const bool started =
        owner_.background_.Run([&hosts = owner_.allowed_hosts_, stop = stop_, done,
                                endpoint = std::move(endpoint), query = std::move(query)] {
          absl::StatusOr<Solutions> answer = SelectFromEndpoint(endpoint, query, hosts, stop);
          // The stop reaches the query by itself. SILENT must not take it for the endpoint's
          // failure.
          if (!stop.stopped() && !OutOfMemory()) done(std::move(answer));
        });
    if (!started) done(absl::CancelledError("the server is stopping"));
  }

 private:
  ServiceCallers& owner_;
  const StopSource stop_;
};

std::shared_ptr<ServiceCaller> ServiceCallers::NewCaller(const StopToken& stop) {
  return std::make_shared<Caller>(*this, stop);
}

}  // namespace etesian
