#pragma once

#include <chrono>
#include <cstdint>
#include <string>

namespace etesian {

// How a master joins a set of masters.
struct LeaseOptions {
  std::string location;  // kubernetes:NAME or etcd://HOST:PORT/KEY. Empty for a single master.
  // A folder with what the lease's store asks for. For Kubernetes it is by default the pod's.
  std::string credentials;
  std::string advertised_address;  // How others reach its gRPC port; by default the address served.
  std::chrono::milliseconds duration{5000};
  uint32_t min_in_sync = 1;
  bool joins_only = false;  // It founds a set only if it has data.
  bool has_files = false;   // To load. It then founds a set sooner than a master without any.

  bool enabled() const { return !location.empty(); }
};

}  // namespace etesian
