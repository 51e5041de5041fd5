// The record as an annotation of a Lease of coordination.k8s.io/v1. The Lease's own fields repeat
// some of it for `kubectl get lease`, and are never read.

#include <chrono>
#include <cstdlib>
#include <memory>
#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "master/leadership/json_client.h"
#include "master/leadership/lease_store.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

constexpr long kHttpNotFound = 404;
constexpr long kHttpConflict = 409;

boost::json::object& ObjectAt(boost::json::object& parent, const char* key) {
  return parent[key].is_object() ? parent[key].get_object() : parent[key].emplace_object();
}

// A version is the Lease's resourceVersion, or empty for one that does not exist.
class KubernetesLease final : public LeaseStore {
 public:
  KubernetesLease(std::string leases, std::string name, JsonClient client)
      : leases_(std::move(leases)), name_(std::move(name)), client_(std::move(client)) {}

  absl::StatusOr<Entry> Read(const StopToken& stop) override {
    ASSIGN_OR_RETURN(const JsonClient::Reply reply,
                     client_.Call("GET", leases_ + "/" + name_, nullptr, stop));
    if (reply.status == kHttpNotFound && reply.Text("/details/name") == name_) return Entry{};
    Entry entry;
    ASSIGN_OR_RETURN(entry.version, Keep(reply));
    if (const std::string text = reply.Text("/metadata/annotations/etesian~1record");
        !text.empty()) {
      ASSIGN_OR_RETURN(entry.record, ParseLeaseRecord(text));
    } else if (const std::string holder = reply.Text("/spec/holderIdentity"); !holder.empty()) {
      return absl::FailedPreconditionError(absl::StrCat(
          "it is held by ", holder, " and lacks Etesian's record; give --lease another name"));
    }
    return entry;
  }

  absl::StatusOr<std::string> Swap(const std::string& version, const LeaseRecord& record,
                                   const StopToken& stop) override {
    boost::json::object lease = version.empty() ? boost::json::object() : last_;
    lease["apiVersion"] = "coordination.k8s.io/v1";
    lease["kind"] = "Lease";
    lease["spec"] = {
        {"holderIdentity", record.released ? "" : record.address},
        {"leaseDurationSeconds", std::chrono::ceil<std::chrono::seconds>(record.duration).count()},
        {"leaseTransitions", record.epoch},
        {"renewTime", absl::FormatTime("%Y-%m-%dT%H:%M:%E6SZ", absl::Now(), absl::UTCTimeZone())}};
    boost::json::object& metadata = ObjectAt(lease, "metadata");
    metadata["name"] = name_;
    metadata["resourceVersion"] = version;
    ObjectAt(metadata, "annotations")["etesian/record"] = ToText(record);
    ASSIGN_OR_RETURN(const JsonClient::Reply reply,
                     version.empty() ? client_.Call("POST", leases_, lease, stop)
                                     : client_.Call("PUT", leases_ + "/" + name_, lease, stop));
    if (reply.status == kHttpConflict || (reply.status == kHttpNotFound && !version.empty()))
      return absl::AbortedError("it has changed");
    return Keep(reply);
  }

 private:
  // Labels and whatever else others have set are written back as they were.
  absl::StatusOr<std::string> Keep(const JsonClient::Reply& reply) {
    std::string version = reply.Text("/metadata/resourceVersion");
    if (reply.Text("/kind") != "Lease" || version.empty()) return reply.Refusal();
    last_ = reply.body.get_object();
    return version;
  }

  const std::string leases_;  // The URL of those of the namespace.
  const std::string name_;
  JsonClient client_;
  boost::json::object last_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<LeaseStore>> OpenKubernetesLease(const std::string& place,
                                                                const LeaseOptions& options) {
  if (place.empty() ||
      place.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-.") != std::string::npos)
    return absl::InvalidArgumentError("the name of a Lease has only the characters a-z 0-9 - .");
  const char* const host = std::getenv("KUBERNETES_SERVICE_HOST");
  const char* const port = std::getenv("KUBERNETES_SERVICE_PORT");
  if (host == nullptr || port == nullptr) {
    return absl::InvalidArgumentError(
        "KUBERNETES_SERVICE_HOST and KUBERNETES_SERVICE_PORT are not set, as they are in a pod");
  }
  const std::string folder = options.credentials.empty()
                                 ? "/var/run/secrets/kubernetes.io/serviceaccount"
                                 : options.credentials;
  JsonClient client(folder, options.duration);
  const std::string space = TextOfFile(client.Credential("namespace"));
  if (space.empty()) {
    return absl::InvalidArgumentError(absl::StrCat(
        folder, " has no file namespace; mount the service account, or give --lease-credentials"));
  }
  const bool is_ipv6 = std::string(host).find(':') != std::string::npos;
  return std::make_unique<KubernetesLease>(
      absl::StrCat("https://", is_ipv6 ? "[" : "", host, is_ipv6 ? "]" : "", ":", port,
                   "/apis/coordination.k8s.io/v1/namespaces/", space, "/leases"),
      place, std::move(client));
}

}  // namespace etesian
