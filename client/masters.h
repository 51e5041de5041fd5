#pragma once

#include <atomic>
#include <memory>
#include <string>
#include <vector>

#include "client/call_context.h"
#include "client/client.h"
#include "proto/etesian.grpc.pb.h"

// Internal to the library.
namespace etesian::client {

// The connections to the masters that a client was given. Any of them takes any call, so it stays
// with one until that cannot be reached. Thread-safe.
class Masters {
 public:
  struct Master {
    std::shared_ptr<grpc::Channel> channel;
    std::unique_ptr<v1::Etesian::Stub> stub;
    std::shared_ptr<Watchdog> watchdog;
  };

  // `addresses` are separated by commas.
  Masters(const std::string& addresses, const ConnectOptions& options);

  // For the next call. If none can be reached, that call says why.
  const Master& Choose();

 private:
  std::vector<Master> masters_;
  std::atomic<size_t> current_ = 0;
};

}  // namespace etesian::client
