#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "exec/pipeline/fragment.h"
#include "store/quads/layer.h"

// What nodes say to each other about queries.
namespace etesian {

// Rises with each query, also across restarts of the master. Under a lease its high bits are the
// epoch.
enum class QueryId : uint64_t {};

class Link;

// The link to each site. A remote worker has only those of the plan's own sites.
struct Routes {
  std::vector<std::shared_ptr<Link>> shards;
  std::shared_ptr<Link> master;

  Link& To(ShardId site) const { return site == kMasterSite ? *master : *shards[Number(site)]; }
};

// The layers of one snapshot of the data: its base, and then each delta.
using LayerStack = absl::InlinedVector<LayerId, 4>;

inline LayerStack StackOf(const Layer& top) {
  LayerStack stack = top.below() != nullptr ? StackOf(*top.below()) : LayerStack();
  stack.push_back(top.id());
  return stack;
}

// Has a worker run a plan on some of its shards.
struct StartMessage {
  std::shared_ptr<const Plan> plan;
  ShardSet sites;
  std::shared_ptr<const Routes> routes;
  std::shared_ptr<TermResolver> terms;
  int64_t now_unix_micros = 0;
  uint32_t batch_rows = 0;
  bool measure = false;
  bool by_text_ranks = false;  // Whether it may use `text_orders`.

  // For each source of the plan. The layers are named in full, so a worker answers from exactly
  // these or not at all.
  std::vector<LayerStack> sources;
  std::optional<uint64_t> owners_needed;  // Under locality placement.

  // These and `terms` are not serialised. A remote worker makes its own.
  std::shared_ptr<const OwnerTable> owners;
  std::shared_ptr<TextOrders> text_orders;
  PoolPtr memory;
  StopToken stop;  // On a remote worker: that of `memory`.
};

struct StopMessage {};

// Sent to the master once for each site that was started, however it ended.
struct ReportMessage {
  ShardId site{};
  FragmentReport report;
};

// The shards that a worker is to hold from now on.
struct AssignMessage {
  ShardSet shards;
};

// The layers that a worker has of each shard.
using HeldLayers = std::map<ShardId, std::vector<LayerId>>;

// Has a worker index a state ahead of the queries, and say when it has.
struct PrepareMessage {
  ShardId shard{};
  LayerStack stack;
  bool summarize = false;  // Whether the master lacks the summary of its base.
};

// Lets a worker forget the queries that have ended, which are all below `next` that are not
// `running`, and the layers that are not listed.
struct LiveQueriesMessage {
  QueryId next{};
  std::vector<QueryId> running;  // Ascending.
  std::vector<LayerId> layers;   // Ascending.
};

struct Message {
  QueryId query{};
  std::variant<StartMessage, RowsMessage, CreditMessage, StopMessage, ReportMessage,
               LiveQueriesMessage, AssignMessage, PrepareMessage>
      body;
};

// A connection to one node, in this process or another. Thread-safe.
class Link {
 public:
  virtual ~Link() = default;

  // Never waits for the other node. Messages arrive in order, or the master learns that some may
  // not.
  virtual void Send(Message message) = 0;

  // Where others reach the node over gRPC. Empty within the process.
  virtual std::string address() const { return {}; }

  // The worker's id, which is new each time that it joins the cluster.
  virtual uint64_t worker() const { return 0; }
};

// A link within the process: it hands messages over as they are.
class DirectLink final : public Link {
 public:
  explicit DirectLink(std::function<void(Message)> receive) : receive_(std::move(receive)) {}
  void Send(Message message) override { receive_(std::move(message)); }

 private:
  const std::function<void(Message)> receive_;
};

// The setup of the fragment that `start` asks for on `site`, all but its views and services.
inline FragmentSetup SetupOf(QueryId query, const StartMessage& start, ShardId site) {
  const auto send = [query, routes = start.routes](auto message) {
    Link& link = routes->To(message.to);
    link.Send({query, std::move(message)});
  };
  return {.plan = start.plan,
          .site = site,
          .placement = Placement(start.routes->shards.size(), start.owners),
          .terms = start.terms,
          .text_orders = start.by_text_ranks ? start.text_orders : nullptr,
          .now_unix_micros = start.now_unix_micros,
          .batch_rows = start.batch_rows,
          .measure = start.measure,
          .memory = start.memory,
          .stop = start.stop,
          .query = static_cast<uint64_t>(query),
          .send_rows = send,
          .send_credit = send};
}

}  // namespace etesian
