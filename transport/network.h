#pragma once

#include <limits>
#include <memory>
#include <span>
#include <string>

#include "absl/status/statusor.h"
#include "runtime/scheduler.h"
#include "transport/api.h"
#include "transport/cluster_access.h"

namespace etesian::wire {

class Envelope;

// One end of a long-lived gRPC stream between two nodes. Thread-safe.
class Stream {
 public:
  virtual ~Stream() = default;

  // Queues the envelope and returns. It is dropped if the stream has closed.
  virtual void Send(Envelope&& envelope) = 0;

  virtual void Close() = 0;

  // Once it has closed: why the other end turned it away, if it did.
  virtual std::string refusal() const { return {}; }
};

// Called on the network thread, one call at a time. It must not wait for another node's stream.
class StreamHandler {
 public:
  virtual ~StreamHandler() = default;
  virtual void OnEnvelope(const std::shared_ptr<Stream>& stream, const Envelope& envelope) = 0;

  // Once for each stream, whichever end closed it, and also if it could never be opened.
  virtual void OnClosed(const std::shared_ptr<Stream>& stream) = 0;
};

struct NetworkOptions {
  std::string address;
  ClusterAccess access;
  int max_message_bytes = std::numeric_limits<int>::max();
  uint64_t max_buffer_bytes = 0;  // For all that gRPC itself holds. 0 for no limit.
};

// A node's gRPC server, and its streams to and from other nodes. One thread serves all streams. It
// also runs the tasks that a message sets off, while they are short, and sends what they produce in
// one write: a small query costs a worker one read and one write, and no change of thread. A
// task that runs long loses that thread's role to another; see EventLoop.
class Network {
 public:
  // Serves `services` too. They, `handler` and `scheduler` outlive the network.
  static absl::StatusOr<std::unique_ptr<Network>> Start(const NetworkOptions& options,
                                                        std::span<Api* const> services,
                                                        StreamHandler& handler,
                                                        Scheduler& scheduler);

  virtual ~Network() = default;

  // Closes every stream, cancels the calls that outlast `deadline` and waits for them. Later
  // streams are closed at once.
  virtual void Shutdown(Clock::time_point deadline) = 0;
  void Shutdown() { Shutdown(Clock::now()); }

  // The address served, with its actual port.
  virtual std::string address() const = 0;

  // Sets what the standard health service says of the node.
  virtual void SetServing(bool serving) = 0;

  // Returns at once. What is sent meanwhile waits for the connection.
  virtual std::shared_ptr<Stream> Connect(const std::string& address) = 0;
};

}  // namespace etesian::wire
