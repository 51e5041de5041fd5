#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <variant>
#include <vector>

#include "exec/fragment.h"

// What nodes say to each other about queries.
namespace etesian {

// Rises with each query, also across restarts of the master.
enum class QueryId : uint64_t {};

class Link;

// The way to each site.
struct Routes {
  std::vector<std::shared_ptr<Link>> shards;
  std::shared_ptr<Link> master;

  Link& To(ShardId site) const { return site == kMasterSite ? *master : *shards[Number(site)]; }
};

// Has a worker run a plan on some of its shards.
struct StartMessage {
  std::shared_ptr<const Plan> plan;
  ShardSet sites;
  std::shared_ptr<const Routes> routes;
  std::shared_ptr<TermResolver> terms;
  int64_t now_unix_micros = 0;
  uint32_t batch_rows = 0;
  bool measure = false;
};

struct StopMessage {};

// Sent to the master once for each site that was started, however it ended.
struct ReportMessage {
  ShardId site{};
  FragmentReport report;
};

// Lets a worker forget the queries that have ended: all below `next` that are not `running`.
struct LiveQueriesMessage {
  QueryId next{};
  std::vector<QueryId> running;  // Ascending.
};

struct Message {
  QueryId query{};
  std::variant<StartMessage, RowsMessage, CreditMessage, StopMessage, ReportMessage,
               LiveQueriesMessage>
      body;
};

// The way to one node, in this process or another. Thread-safe.
class Link {
 public:
  virtual ~Link() = default;

  // Never waits for the other node. Messages arrive in order, or the master learns that some may
  // not.
  virtual void Send(Message message) = 0;

  // Where others reach the node over gRPC. Empty within the process.
  virtual std::string address() const { return {}; }
};

// A link within the process: it hands messages over as they are.
class DirectLink final : public Link {
 public:
  explicit DirectLink(std::function<void(Message)> receive) : receive_(std::move(receive)) {}
  void Send(Message message) override { receive_(std::move(message)); }

 private:
  const std::function<void(Message)> receive_;
};

// The setup of the fragment that `start` asks for on `site`, all but its shard and services.
inline FragmentSetup SetupOf(QueryId query, const StartMessage& start, ShardId site) {
  const auto send = [query, routes = start.routes](auto message) {
    Link& link = routes->To(message.to);
    link.Send({query, std::move(message)});
  };
  return {.plan = start.plan,
          .site = site,
          .placement = Placement(start.routes->shards.size()),
          .terms = start.terms,
          .now_unix_micros = start.now_unix_micros,
          .batch_rows = start.batch_rows,
          .measure = start.measure,
          .send_rows = send,
          .send_credit = send};
}

}  // namespace etesian
