#pragma once

#include <cstdint>
#include <vector>

#include "plan/plan.h"
#include "plan/rates.h"

// ETE, the estimated time equation of Lim et al. (2022). To combine A and B on A's node:
//
//     ready(G) = queue + scans + joins
//     wait     = max(ready(B) + transfer(B to A), ready(A))
//     total    = wait + join(A, B)
//
// A stage that runs on several nodes takes as long as on the slowest of them.
namespace etesian {

struct NodeCosts {
  Rates rates;       // Of one thread.
  Duration queue{};  // The work outstanding on the node.
  // The cores that a stage gets there if it runs nowhere else, and if it runs on all shards, some
  // of which may share the machine.
  double cores_alone = 1;
  double cores_among_all = 1;
  Duration byte{};  // To ship one byte over its link, if that is slower than the cluster's.
};

// What the running cluster has measured of itself.
struct ClusterCosts {
  std::vector<NodeCosts> shards;
  NodeCosts master;
  Duration byte{1};     // To ship one byte.
  Duration hop{};       // For a message to get from one node to another.
  Duration launch{};    // For a node to set up its part of a plan.
  Duration step{};      // For a node to set up one step.
  bool remote = false;  // Whether the workers are other processes.
  Corrections corrections;
};

// Numbers of rows, by what is done to them.
struct Work {
  double scans = 0;
  double lookups = 0;
  double builds = 0;
  double probes = 0;
  double terms = 0;  // Whose text a remote worker must fetch from the master, or send to it.

  friend Work operator+(const Work& a, const Work& b) {
    return {a.scans + b.scans, a.lookups + b.lookups, a.builds + b.builds, a.probes + b.probes,
            a.terms + b.terms};
  }
};

struct Timing {
  Duration ready{};    // When the last row is there.
  Duration busy{};     // The part of that which keeps a node's cores busy.
  uint64_t nodes = 0;  // The nodes that are busy, as a bit for each shard's number modulo 64.
  // Other parts of `ready`, along the way that takes longest.
  Duration transfer{};
  Duration latency{};
  Duration queue{};

  TimeParts Parts() const { return {ready - transfer - latency - queue, transfer, latency, queue}; }
};

// Rows on their way from some nodes to others.
struct Shipment {
  double bytes = 0;  // That leave their node.
  size_t senders = 1;
  size_t receivers = 1;
  double skew = 1;  // What the fullest receiver gets, over the mean.
  // To ship one byte over the slowest link of each side, if that is slower than the cluster's.
  Duration sender_byte{};
  Duration receiver_byte{};
};

class Ete {
 public:
  explicit Ete(const ClusterCosts& costs) : costs_(&costs) {}

  bool remote() const { return costs_->remote; }

  // When `sites` can begin: once they have the plan and have worked off their queues.
  Timing Start(const ShardSet& sites) const;

  // How long the slowest of `sites` takes if each does `work`.
  Duration Time(const Work& work, const ShardSet& sites) const;

  // `timing`, and then `time` of work on `sites`.
  static Timing Then(Timing timing, Duration time, const ShardSet& sites);

  Shipment Between(const ShardSet& senders, const ShardSet& receivers, double bytes,
                   double skew = 1) const;

  Duration Transfer(const Shipment& shipment) const { return Latency(shipment) + OnWire(shipment); }

  // When a shipment of rows with this timing is at `receivers`, and they are free to take it.
  Timing Arrive(Timing timing, const Shipment& shipment, const ShardSet& receivers) const;

  // When both sides are there. The paper's two sides never share a node; where ours do, they also
  // share its cores, and their work adds up.
  static Timing Wait(const Timing& a, const Timing& b);

 private:
  Duration Latency(const Shipment& shipment) const;
  Duration OnWire(const Shipment& shipment) const;

  const NodeCosts& NodeOf(ShardId site) const {
    return site == kMasterSite ? costs_->master : costs_->shards[Number(site)];
  }

  const ClusterCosts* costs_;
};

}  // namespace etesian
