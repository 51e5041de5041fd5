// The record as the value of a key in etcd, through the JSON gateway of its v3 API.

#include <algorithm>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "master/leadership/json_client.h"
#include "master/leadership/lease_store.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

// A version is the key's mod_revision, which is 0 for a key that does not exist.
class EtcdLease final : public LeaseStore {
 public:
  EtcdLease(std::vector<std::string> hosts, const std::string& key, const LeaseOptions& options)
      : hosts_(std::move(hosts)),
        key_(absl::Base64Escape(key)),
        scheme_(options.credentials.empty() ? "http://" : "https://"),
        client_(options.credentials, options.duration) {}

  absl::StatusOr<Entry> Read(const StopToken& stop) override {
    ASSIGN_OR_RETURN(const JsonClient::Reply reply, Call("range", {{"key", key_}}, stop));
    Entry entry{.version = reply.Text("/kvs/0/mod_revision")};
    if (entry.version.empty()) return Entry{.version = "0"};
    std::string value;
    absl::Base64Unescape(reply.Text("/kvs/0/value"), &value);
    ASSIGN_OR_RETURN(entry.record, ParseLeaseRecord(value));
    return entry;
  }

  absl::StatusOr<std::string> Swap(const std::string& version, const LeaseRecord& record,
                                   const StopToken& stop) override {
    using boost::json::array;
    using boost::json::object;
    const object same{
        {"key", key_}, {"target", "MOD"}, {"result", "EQUAL"}, {"mod_revision", version}};
    const object put{
        {"request_put", object{{"key", key_}, {"value", absl::Base64Escape(ToText(record))}}}};
    ASSIGN_OR_RETURN(const JsonClient::Reply reply,
                     Call("txn", {{"compare", array(1, same)}, {"success", array(1, put)}}, stop));
    const boost::json::value* succeeded = reply.body.get_object().if_contains("succeeded");
    if (succeeded == nullptr || *succeeded != true) return absl::AbortedError("it has changed");
    return reply.Text("/header/revision");
  }

 private:
  // After a failure, the next call goes to the next host.
  absl::StatusOr<JsonClient::Reply> Call(const char* name, const boost::json::object& request,
                                         const StopToken& stop) {
    absl::StatusOr<JsonClient::Reply> reply =
        client_.Call("POST", absl::StrCat(scheme_, hosts_[0], "/v3/kv/", name), request, stop);
    if (reply.ok() && !reply->Text("/header/revision").empty()) return reply;
    std::ranges::rotate(hosts_, hosts_.begin() + 1);
    return reply.ok() ? reply->Refusal() : reply.status();
  }

  std::vector<std::string> hosts_;
  const std::string key_;
  const std::string scheme_;
  JsonClient client_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<LeaseStore>> OpenEtcdLease(const std::string& place,
                                                          const LeaseOptions& options) {
  const std::pair<std::string, std::string> parts = absl::StrSplit(place, absl::MaxSplits('/', 1));
  std::vector<std::string> hosts = absl::StrSplit(parts.first, ',');
  const auto has_port = [](const std::string& host) {
    const size_t colon = host.find_last_not_of("0123456789");
    return colon != std::string::npos && colon > 0 && colon + 1 < host.size() && host[colon] == ':';
  };
  if (parts.second.empty() || !std::ranges::all_of(hosts, has_port))
    return absl::InvalidArgumentError("it is not of the form etcd://HOST:PORT[,HOST:PORT...]/KEY");
  return std::make_unique<EtcdLease>(std::move(hosts), parts.second, options);
}

}  // namespace etesian
