#include "cli/reports.h"

#include <boost/json/parse.hpp>
#include <boost/json/value.hpp>

#include <exception>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "cli/text.h"

namespace etesian::cli {
namespace {

using Json = boost::json::value;

constexpr size_t kMaxTextWidth = 200;
// Each step of a plan nests two levels, and a plan may be a chain of thousands of steps.
constexpr size_t kMaxDepth = 10'000;
constexpr Table::Align kRight = Table::kRight;

// Null if it is absent, so that a server of another version can still be read.
const Json& Member(const Json& object, std::string_view name) {
  static const Json kNull;
  const Json* member = object.is_object() ? object.get_object().if_contains(name) : nullptr;
  return member != nullptr ? *member : kNull;
}

const boost::json::array& Items(const Json& object, std::string_view name) {
  static const boost::json::array kEmpty;
  const Json& member = Member(object, name);
  return member.is_array() ? member.get_array() : kEmpty;
}

std::string Plain(const Json& value) {
  if (value.is_string()) return OneLine(value.get_string(), kMaxTextWidth);
  if (value.is_number()) return absl::StrFormat("%.0f", value.to_number<double>());
  if (value.is_bool()) return value.get_bool() ? "yes" : "no";
  if (!value.is_array()) return "";
  std::vector<std::string> items;
  for (const Json& item : value.get_array()) items.push_back(Plain(item));
  return absl::StrJoin(items, ", ");
}

std::string Text(const Json& object, std::string_view name) { return Plain(Member(object, name)); }

// Empty if the member is absent.
std::string Figure(const Json& object, std::string_view name, std::string (*format)(double)) {
  const Json& member = Member(object, name);
  return member.is_number() ? format(member.to_number<double>()) : "";
}

double Number(const Json& object, std::string_view name) {
  const Json& member = Member(object, name);
  return member.is_null() ? 0 : member.to_number<double>();
}

// "shard 0, shard 1, master" as "shards 0, 1, master".
std::string Sites(const Json& step) {
  constexpr std::string_view kShard = "shard ";
  std::string text;
  bool listing_shards = false;
  size_t list_start = 0;
  for (const Json& item : Items(step, "sites")) {
    std::string site = Plain(item);
    const bool shard = site.starts_with(kShard);
    if (!text.empty()) text += ", ";
    if (shard && listing_shards) {
      text.replace(list_start, text.find(' ', list_start) - list_start, "shards");
      site.erase(0, kShard.size());
    } else {
      list_start = text.size();
    }
    listing_shards = shard;
    text += site;
  }
  return text;
}

// `branch` precedes the step's own line, and `trunk` those of its inputs.
void AddStep(const Json& step, const std::string& branch, const std::string& trunk, Table* table) {
  if (!Member(step, "ref").is_null()) {
    return table->AddRow({absl::StrCat(branch, "#", Text(step, "ref"), " again")});
  }
  const Json& estimated = Member(step, "estimated");
  const Json& actual = Member(step, "actual");
  table->AddRow({absl::StrCat(branch, "#", Text(step, "id"), " ", Text(step, "operator")),
                 Text(step, "move"), Sites(step), Figure(estimated, "rows", Count),
                 Figure(actual, "rows", Count), Figure(estimated, "bytes", Bytes),
                 Figure(actual, "bytes", Bytes), Figure(estimated, "ms", Milliseconds),
                 Figure(actual, "ms", Milliseconds), Text(step, "detail")});
  const boost::json::array& inputs = Items(step, "inputs");
  for (const Json& input : inputs) {
    const bool last = &input == &inputs.back();
    AddStep(input, trunk + (last ? "└ " : "├ "), trunk + (last ? "  " : "│ "), table);
  }
}

void AddSupersteps(const Json& step, Table* table) {
  int number = 0;
  for (const Json& superstep : Items(Member(step, "actual"), "supersteps")) {
    table->AddRow({absl::StrCat("#", Text(step, "id")), absl::StrCat(number++),
                   Figure(superstep, "candidates", Count), Figure(superstep, "messages", Count),
                   Figure(superstep, "bytes", Bytes)});
  }
  for (const Json& input : Items(step, "inputs")) AddSupersteps(input, table);
}

void AddAlternatives(const Json& step, Table* table) {
  for (const Json& way : Items(step, "alternatives")) {
    table->AddRow({Member(way, "chosen") == true ? absl::StrCat("#", Text(step, "id")) : "",
                   Text(way, "move"), Text(way, "join"),
                   Member(way, "swapped") == true ? "yes" : "",
                   Figure(way, "parse_ms", Milliseconds), Figure(way, "transfer_ms", Milliseconds),
                   Figure(way, "queue_ms", Milliseconds), Text(way, "sites")});
  }
  for (const Json& input : Items(step, "inputs")) AddAlternatives(input, table);
}

std::string SharedText(const Json& batch) {
  Table shared("Shared", {{"id", kRight},
                          {"level", kRight},
                          {"est. rows", kRight},
                          {"rows", kRight},
                          {"est. time", kRight},
                          {"time", kRight},
                          {"reads"},
                          {"for queries"},
                          {"patterns"}});
  for (const Json& part : Items(batch, "shared")) {
    std::vector<std::string> cells = {Text(part, "id"),
                                      Text(part, "level"),
                                      Figure(part, "estimated_rows", Count),
                                      Figure(part, "rows", Count),
                                      Figure(part, "estimated_ms", Milliseconds),
                                      Figure(part, "actual_ms", Milliseconds),
                                      Text(part, "reads"),
                                      Text(part, "queries"),
                                      ""};
    if (Items(part, "patterns").empty()) shared.AddRow(cells);
    for (const Json& pattern : Items(part, "patterns")) {
      cells.back() = Plain(pattern);
      shared.AddRow(std::exchange(cells, std::vector<std::string>(cells.size())));
    }
  }
  return shared.Render();
}

std::string PlanText(const Json& plan) {
  std::string text =
      absl::StrFormat("Planner %s: estimated %s on %s, planned in %s\n", Text(plan, "planner"),
                      Figure(plan, "estimated_ms", Milliseconds),
                      Counted(Number(plan, "shards_contacted"), "shard"),
                      Figure(plan, "planning_ms", Milliseconds));
  if (!Member(plan, "actual_ms").is_null()) {
    absl::StrAppendFormat(
        &text, "Actual: %s in %s, %s shipped\n", Counted(Number(plan, "rows"), "row"),
        Figure(plan, "actual_ms", Milliseconds), Figure(plan, "bytes_shipped", Bytes));
    // An older server does not say.
    if (!Member(plan, "peak_memory_bytes").is_null()) {
      absl::StrAppendFormat(&text, "Memory: %s at the peak, %s spilled\n",
                            Figure(plan, "peak_memory_bytes", Bytes),
                            Figure(plan, "spilled_bytes", Bytes));
    }
  }
  if (!Items(plan, "rules").empty()) absl::StrAppend(&text, "Rules: ", Text(plan, "rules"), "\n");
  if (!Items(plan, "pilot").empty())
    absl::StrAppend(&text, "Planned again after: ", Text(plan, "pilot"), "\n");
  const auto shards = [](const Json& part) {
    return Items(part, "shards").empty() ? "none" : Text(part, "shards");
  };

  Table subqueries("Subqueries", {{"id", kRight}, {"shards"}, {"est. rows", kRight}, {"pattern"}});
  for (const Json& subquery : Items(plan, "subqueries")) {
    subqueries.AddRow({Text(subquery, "id"), shards(subquery),
                       Figure(subquery, "estimated_rows", Count), Text(subquery, "pattern")});
  }
  Table groups("Groups", {{"id", kRight}, {"shards"}, {"est. rows", kRight}, {"subqueries"}});
  for (const Json& group : Items(plan, "groups")) {
    groups.AddRow({Text(group, "id"), shards(group), Figure(group, "estimated_rows", Count),
                   Text(group, "subqueries")});
  }
  Table steps("Steps", {{"step"},
                        {"move"},
                        {"site"},
                        {"est. rows", kRight},
                        {"rows", kRight},
                        {"est. bytes", kRight},
                        {"bytes", kRight},
                        {"est. time", kRight},
                        {"time", kRight},
                        {"detail"}});
  for (const Json& stage : Items(plan, "earlier_stages"))
    AddStep(Member(stage, "plan"), "", "", &steps);
  if (Member(plan, "plan").is_object()) AddStep(Member(plan, "plan"), "", "", &steps);
  Table supersteps("Supersteps", {{"step"},
                                  {"superstep", kRight},
                                  {"candidates", kRight},
                                  {"messages", kRight},
                                  {"bytes", kRight}});
  AddSupersteps(Member(plan, "plan"), &supersteps);
  Table joins("Joins priced", {{"chosen"},
                               {"move"},
                               {"join"},
                               {"swapped"},
                               {"parse", kRight},
                               {"transfer", kRight},
                               {"queue", kRight},
                               {"sites"}});
  AddAlternatives(Member(plan, "plan"), &joins);
  return absl::StrCat(text, SharedText(plan), subqueries.Render(), groups.Render(), steps.Render(),
                      joins.Render(), supersteps.Render());
}

std::string BatchText(const Json& batch) {
  const std::string text = absl::StrFormat(
      "Queries: %d. %s in %s, planned in %s\n", Items(batch, "queries").size(),
      Counted(Items(batch, "shared").size(), "shared join"),
      Counted(Number(batch, "levels"), "level"), Figure(batch, "planning_ms", Milliseconds));
  Table queries("Queries", {{"id", kRight},
                            {"reads"},
                            {"est. alone", kRight},
                            {"est. shared", kRight},
                            {"rows", kRight},
                            {"time", kRight},
                            {"error"}});
  for (const Json& query : Items(batch, "queries")) {
    queries.AddRow({Text(query, "id"),
                    Items(query, "reads").empty() ? "nothing" : Text(query, "reads"),
                    Figure(query, "alone_ms", Milliseconds),
                    Figure(query, "estimated_ms", Milliseconds), Figure(query, "rows", Count),
                    Figure(query, "actual_ms", Milliseconds), Text(query, "error")});
  }
  return absl::StrCat(text, SharedText(batch), queries.Render());
}

std::string Rate(double rate) { return absl::StrFormat("%.1f", rate); }

std::string MastersText(const Json& status) {
  const Json& masters = Member(status, "masters");
  if (!masters.is_object()) return {};
  const std::string epoch = Text(status, "epoch");
  if (Text(status, "role") != "leader") {
    return absl::StrFormat("A standby in epoch %s, %s; %s\n", epoch,
                           Member(masters, "in_sync") == true ? "in sync" : "not in sync",
                           Member(masters, "leader").is_null()
                               ? "no master leads"
                               : "the leader is " + Text(masters, "leader"));
  }
  Table standbys("Standbys", {{"address"}, {"in sync"}, {"commits behind", kRight}});
  for (const Json& standby : Items(masters, "standbys")) {
    standbys.AddRow({Text(standby, "address"), Text(standby, "in_sync"),
                     Figure(standby, "lag_commits", Count)});
  }
  return absl::StrCat("The leader in epoch ", epoch, "\n", standbys.Render());
}

std::string StatusText(const Json& status) {
  const std::string text = absl::StrFormat(
      "%s: %s, %s, %s, at commit %s\nDictionary %s, location index %s, on disk %s\n",
      Member(status, "ready") == true ? "Ready" : "Not ready",
      Counted(Number(status, "quads"), "quad"), Counted(Number(status, "terms"), "term"),
      Counted(Number(status, "versions"), "version"), Text(status, "commit"),
      Figure(status, "dictionary_bytes", Bytes), Figure(status, "location_index_bytes", Bytes),
      Figure(status, "disk_bytes", Bytes));

  Table shards("Shards",
               {{"id", kRight}, {"workers"}, {"ready"}, {"quads", kRight}, {"size", kRight}});
  for (const Json& shard : Items(status, "shards")) {
    std::vector<std::string> holders;
    for (const Json& replica : Items(shard, "replicas"))
      holders.push_back(Text(replica, "worker") +
                        (Member(replica, "ready") == true ? "" : " (loading)"));
    shards.AddRow({Text(shard, "id"), holders.empty() ? "none" : absl::StrJoin(holders, ", "),
                   Text(shard, "ready"), Figure(shard, "quads", Count),
                   Figure(shard, "bytes", Bytes)});
  }
  Table workers("Workers", {{"id", kRight},
                            {"address"},
                            {"threads", kRight},
                            {"shards"},
                            {"queue", kRight},
                            {"scan ns", kRight},
                            {"lookup ns", kRight},
                            {"build ns", kRight},
                            {"probe ns", kRight},
                            {"byte ns", kRight},
                            {"round trip µs", kRight}});
  for (const Json& worker : Items(status, "workers")) {
    std::vector<std::string> cells = {Text(worker, "id"), Text(worker, "address"),
                                      Text(worker, "threads"), Text(worker, "shards"),
                                      Figure(worker, "queue_ms", Milliseconds)};
    for (const char* rate :
         {"scan_ns", "lookup_ns", "build_ns", "probe_ns", "byte_ns", "round_trip_us"}) {
      cells.push_back(Figure(Member(worker, "rates"), rate, Rate));
    }
    workers.AddRow(std::move(cells));
  }
  Table queries("Running requests", {{"id", kRight}, {"kind"}, {"elapsed", kRight}, {"text"}});
  for (const Json& query : Items(status, "queries")) {
    queries.AddRow({Text(query, "id"), Text(query, "kind"),
                    Figure(query, "elapsed_ms", Milliseconds), Text(query, "text")});
  }
  return absl::StrCat(text, MastersText(status), shards.Render(), workers.Render(),
                      queries.Render());
}

absl::StatusOr<std::string> Render(const std::string& json, std::string (*render)(const Json&)) {
  try {
    boost::json::parse_options options;
    options.max_depth = kMaxDepth;
    return render(boost::json::parse(json, {}, options));
  } catch (const std::exception& error) {
    return absl::InternalError(absl::StrCat("cannot read the server's report (", error.what(),
                                            "); --json prints it as it is"));
  }
}

}  // namespace

absl::StatusOr<std::string> RenderPlan(const std::string& json) { return Render(json, PlanText); }

absl::StatusOr<std::string> RenderBatch(const std::string& json) { return Render(json, BatchText); }

absl::StatusOr<std::string> RenderStatus(const std::string& json) {
  return Render(json, StatusText);
}

}  // namespace etesian::cli
