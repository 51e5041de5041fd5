#include "master/leadership/lease_record.h"

#include <exception>
#include <string>

#include "absl/strings/str_cat.h"
#include "boost/json/parse.hpp"
#include "boost/json/serialize.hpp"
#include "boost/json/value.hpp"

namespace etesian {
namespace {

namespace json = boost::json;

// Ids are in hexadecimal, as many readers of JSON round large numbers.
std::string IdText(auto id) { return absl::StrCat(absl::Hex(static_cast<uint64_t>(id))); }

uint64_t IdIn(const json::value& text) {
  return std::stoull(text.as_string().c_str(), nullptr, 16);
}

}  // namespace

std::string ToText(const LeaseRecord& record) {
  json::array in_sync;
  for (const MemberId member : record.in_sync) in_sync.emplace_back(IdText(member));
  return json::serialize(json::object{{"set", IdText(record.set)},
                                      {"epoch", record.epoch},
                                      {"holder", IdText(record.holder)},
                                      {"process", IdText(record.process)},
                                      {"address", record.address},
                                      {"released", record.released},
                                      {"duration_ms", record.duration.count()},
                                      {"renewals", record.renewals},
                                      {"in_sync", in_sync},
                                      {"commit", record.commit}});
}

absl::StatusOr<LeaseRecord> ParseLeaseRecord(std::string_view text) {
  try {
    const json::value all = json::parse(text);
    LeaseRecord record{IdIn(all.at("set")),
                       all.at("epoch").to_number<uint64_t>(),
                       MemberId{IdIn(all.at("holder"))},
                       IdIn(all.at("process")),
                       all.at("address").as_string().c_str(),
                       all.at("released").as_bool(),
                       std::chrono::milliseconds(all.at("duration_ms").to_number<uint32_t>()),
                       all.at("renewals").to_number<uint64_t>()};
    for (const json::value& member : all.at("in_sync").as_array())
      record.in_sync.insert(MemberId{IdIn(member)});
    record.commit = all.at("commit").to_number<uint64_t>();
    return record;
  } catch (const std::exception&) {
    return absl::FailedPreconditionError(
        "it holds something other than Etesian's record; give --lease another name");
  }
}

}  // namespace etesian
