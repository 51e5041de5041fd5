#include "cli/flags/flags.h"

#include <optional>
#include <string>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_split.h"
#include "api/http/formats.h"
#include "master/federation/service_client.h"
#include "rdf/iri.h"
#include "transport/http/fields.h"

namespace etesian::cli {
namespace {

constexpr uint32_t kMaxShards = 1024;
constexpr uint32_t kMaxThreads = 1024;

bool IsAddress(const std::string& address) {
  const size_t colon = address.rfind(':');
  uint32_t port = 0;
  return colon != 0 && colon != std::string::npos && address.find('/') == std::string::npos &&
         absl::SimpleAtoi(address.substr(colon + 1), &port) && port <= 65535;
}

// Leaves a number of seconds in `text`, or returns a complaint.
std::string ToSeconds(std::string& text) {
  const std::optional<double> seconds = http::ParseSeconds(text);
  if (!seconds) return "\"" + text + "\" is not a number of seconds, or a time such as 500ms or 2m";
  text = absl::StrFormat("%.17g", *seconds);
  return {};
}

}  // namespace

bool IsHost(const std::string& host) {
  return IsAddress(host) || host.ends_with(']') || host.find_first_of(":/*") == std::string::npos;
}

CLI::Validator Require(bool (*test)(const std::string&), const std::string& complaint) {
  const auto check = [=](const std::string& value) {
    return test(value) ? std::string() : "\"" + value + "\" " + complaint;
  };
  return {check, ""};
}

CLI::Option* AddAddress(CLI::App& app, const std::string& name, std::string& address,
                        const std::string& help) {
  return app.add_option(name, address, help)
      ->type_name("HOST:PORT")
      ->check(Require(IsAddress, "is not of the form HOST:PORT"));
}

CLI::Option* AddAddresses(CLI::App& app, const std::string& name, std::string& addresses,
                          const std::string& help) {
  const auto are_addresses = [](const std::string& text) {
    return std::ranges::all_of(std::vector<std::string>(absl::StrSplit(text, ',')), IsAddress);
  };
  return app.add_option(name, addresses, help)
      ->type_name("HOST:PORT,...")
      ->check(Require(are_addresses, "is not of the form HOST:PORT, or several such with commas"));
}

CLI::Option* AddSeconds(CLI::App& app, const std::string& name, double& seconds,
                        const std::string& help) {
  return app.add_option(name, seconds, help)
      ->type_name("SECONDS")
      ->transform(CLI::Validator(ToSeconds, ""));
}

CLI::Option* AddList(CLI::App& app, const std::string& name, std::vector<std::string>& values,
                     const std::string& help) {
  return app.add_option(name, values, help + "; may be repeated")->allow_extra_args(false);
}

CLI::Option* AddThreads(CLI::App& app, uint32_t& threads) {
  return app.add_option("--threads", threads, "Threads for queries; by default one a core")
      ->check(CLI::Range(0U, kMaxThreads).description(""));
}

CLI::Option* AddShards(CLI::App& app, const std::string& name, uint32_t& shards,
                       const std::string& help) {
  return app.add_option(name, shards, help)->check(CLI::Range(1U, kMaxShards).description(""));
}

CLI::Option* AddEmbeddedWorkers(CLI::App& app, MasterOptions& master) {
  return AddShards(app, "--workers", master.shards, "Workers in this process, each with one shard")
      ->capture_default_str();
}

std::vector<CLI::Option*> AddMemoryFlags(CLI::App& app, MemoryLimits& limits) {
  const auto add = [&](const char* name, auto& bytes, const char* help) {
    return app.add_option(name, bytes, help)
        ->transform(CLI::AsSizeValue(false).description(""))
        ->type_name("SIZE");
  };
  return {add("--memory-limit", limits.process,
              "For data and requests, such as 8GiB; by default 4/5 of what there is"),
          add("--query-memory", limits.query,
              "For one request in this process; by default half of --memory-limit"),
          app.add_option("--spill-dir", limits.spill_directory,
                         "For what does not fit in memory; by default --data, or else $TMPDIR")
              ->type_name("DIR"),
          add("--spill-limit", limits.spill,
              "For all spill files, or 0 for none; by default 16 times --memory-limit"),
          add("--query-spill", limits.query_spill,
              "For one request's spill files; by default 16 times --query-memory")};
}

void AddTextFlags(CLI::App& app, ReadOptions& read) {
  app.add_option("--encoding", read.encoding, "The encoding of files that are not UTF-8 or UTF-16")
      ->type_name("NAME");
  app.add_option("--base", read.base_iri,
                 "The base of relative IRIs; by default the file's own IRI")
      ->type_name("IRI")
      ->check(
          Require([](const std::string& iri) { return HasScheme(iri); }, "is not an absolute IRI"));
}

std::vector<CLI::Option*> AddDataFileFlags(CLI::App& app, ReadOptions& read,
                                           std::string& skipped_file) {
  const auto is_syntax = [](const std::string& name) {
    return InputFormatFromName(name).has_value();
  };
  const auto take_syntax = [&read](const std::string& name) {
    read.format = InputFormatFromName(name);
  };
  return {
      app.add_option_function<std::string>(
             "--input-format", take_syntax,
             "The syntax of the files; by default from each name or content")
          ->type_name("NAME")
          ->check(Require(is_syntax, "is not one of " + http::DescribeFormats(ResultKind::kGraph) +
                                         ", trix or rdfjson")),
      app.add_flag("--lenient", read.lenient, "Skip bad statements, and report them"),
      app.add_option("--skipped-file", skipped_file, "List every skipped statement in this file")
          ->type_name("FILE")};
}

std::vector<CLI::Option*> AddDatasetFlags(CLI::App& app, DatasetOptions& dataset) {
  MasterOptions& master = dataset.master;
  std::vector<CLI::Option*> options = AddDataFileFlags(app, dataset.read, dataset.skipped_file);
  CLI::Option* union_graph = app.add_flag("--union-default-graph", master.union_default_graph,
                                          "Make the default graph the union of all graphs");
  options.insert(
      options.end(),
      {union_graph,
       app.add_flag("--union-deletes", master.union_deletes,
                    "With that, a delete without GRAPH reaches every graph")
           ->needs(union_graph),
       AddList(app, "--allow-service", master.allowed_service_hosts, "A host that SERVICE may call")
           ->type_name("HOST[:PORT]")
           ->delimiter(',')
           ->check(Require(IsHost, "is not of the form HOST or HOST:PORT")),
       app.add_option_function<std::string>("--user-agent", SetUserAgent,
                                            "What SERVICE and LOAD call themselves; add a contact")
           ->type_name("TEXT"),
       AddChoice(app, "--placement", master.placement, {"hash", "locality"},
                 "How subjects are spread over the shards"),
       AddThreads(app, master.threads)});
  for (CLI::Option* option : AddMemoryFlags(app, master.limits.memory)) options.push_back(option);
  return options;
}

}  // namespace etesian::cli
