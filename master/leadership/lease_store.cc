#include "master/leadership/lease_store.h"

#include <string_view>

#include "absl/strings/str_cat.h"

namespace etesian {

absl::StatusOr<std::unique_ptr<LeaseStore>> LeaseStore::Open(const LeaseOptions& options) {
  constexpr std::string_view kEtcd = "etcd://";
  constexpr std::string_view kKubernetes = "kubernetes:";
  const std::string& location = options.location;
  absl::StatusOr<std::unique_ptr<LeaseStore>> store =
      absl::InvalidArgumentError("it is neither kubernetes:NAME nor etcd://HOST:PORT/KEY");
  if (location.starts_with(kEtcd)) store = OpenEtcdLease(location.substr(kEtcd.size()), options);
  if (location.starts_with(kKubernetes))
    store = OpenKubernetesLease(location.substr(kKubernetes.size()), options);
  if (store.ok()) return store;
  return absl::InvalidArgumentError(
      absl::StrCat("--lease ", location, ": ", store.status().message()));
}

}  // namespace etesian
