#pragma once

#include <atomic>
#include <future>
#include <list>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

namespace etesian {

class ServiceCaller;

// Runs each SERVICE request on a thread of its own, so that a slow endpoint holds up no query but
// its own. Thread-safe.
class ServiceThreads {
 public:
  explicit ServiceThreads(std::vector<std::string> allowed_hosts)
      : allowed_hosts_(std::move(allowed_hosts)) {}

  // Cancels the requests under way, and waits for them.
  ~ServiceThreads() { closing_ = true; }

  // For one query. Destroying the caller cancels its requests.
  std::shared_ptr<ServiceCaller> NewCaller();

 private:
  class Caller;

  const std::vector<std::string> allowed_hosts_;
  std::atomic<bool> closing_ = false;
  std::mutex mutex_;
  std::list<std::future<void>> requests_;
};

}  // namespace etesian
