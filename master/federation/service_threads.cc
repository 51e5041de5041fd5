#include "master/federation/service_threads.h"

#include "exec/operators/service.h"
#include "master/federation/service_client.h"

namespace etesian {

class ServiceThreads::Caller final : public ServiceCaller,
                                     public std::enable_shared_from_this<Caller> {
 public:
  explicit Caller(ServiceThreads& threads) : threads_(threads) {}

  void Select(std::string endpoint, std::string query,
              std::function<void(absl::StatusOr<Solutions>)> done) override {
    auto request = [&threads = threads_, caller = weak_from_this(), endpoint = std::move(endpoint),
                    query = std::move(query), done = std::move(done)] {
      done(SelectFromEndpoint(endpoint, query, threads.allowed_hosts_,
                              [&] { return threads.closing_ || caller.expired(); }));
    };
    const std::lock_guard lock(threads_.mutex_);
    threads_.requests_.remove_if([](const std::future<void>& earlier) {
      return earlier.wait_for(std::chrono::seconds(0)) == std::future_status::ready;
    });
    threads_.requests_.push_back(std::async(std::launch::async, std::move(request)));
  }

 private:
  ServiceThreads& threads_;
};

std::shared_ptr<ServiceCaller> ServiceThreads::NewCaller() {
  return std::make_shared<Caller>(*this);
}

}  // namespace etesian
