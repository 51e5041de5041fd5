#pragma once

#include <CLI/CLI.hpp>

#include <algorithm>
#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "cli/dataset.h"

namespace etesian::cli {

// The flags of the etesian program. Only this folder includes CLI11.

inline constexpr const char* kMasterGrpc = "127.0.0.1:7879";

// What each command does once its flags are parsed, by its name.
using Commands = std::map<std::string, std::function<absl::Status()>>;

void AddServerCommands(CLI::App& app, Commands* commands);
void AddClientCommands(CLI::App& app, Commands* commands);

// Accepts the values for which `test` holds. Of others it says that they are `complaint`.
CLI::Validator Require(bool (*test)(const std::string&), const std::string& complaint);

CLI::Option* AddAddress(CLI::App& app, const std::string& name, std::string& address,
                        const std::string& help);
// Takes several, with commas.
CLI::Option* AddAddresses(CLI::App& app, const std::string& name, std::string& addresses,
                          const std::string& help);
CLI::Option* AddSeconds(CLI::App& app, const std::string& name, double& seconds,
                        const std::string& help);

// A repeatable flag that takes one value each time, and so leaves the arguments after it alone.
CLI::Option* AddList(CLI::App& app, const std::string& name, std::vector<std::string>& values,
                     const std::string& help);

// A flag that takes one of `names`, which are in the order of the enumeration.
template <typename Enum>
CLI::Option* AddChoice(CLI::App& app, const std::string& name, Enum& value,
                       const std::vector<std::string>& names, const std::string& help) {
  const auto take = [&value, names](const std::string& given) {
    value = static_cast<Enum>(std::find(names.begin(), names.end(), given) - names.begin());
  };
  return app.add_option_function<std::string>(name, take, help)
      ->check(CLI::IsMember(names))
      ->default_str(names[static_cast<size_t>(value)]);
}

CLI::Option* AddThreads(CLI::App& app, uint32_t& threads);
CLI::Option* AddShards(CLI::App& app, const std::string& name, uint32_t& shards,
                       const std::string& help);
CLI::Option* AddEmbeddedWorkers(CLI::App& app, MasterOptions& master);
std::vector<CLI::Option*> AddMemoryFlags(CLI::App& app, MemoryLimits& limits);

// Flags that mean something to a query file as well as to data files.
void AddTextFlags(CLI::App& app, ReadOptions& read);

// Flags for data files alone, and those with the flags of the master that holds them.
std::vector<CLI::Option*> AddDataFileFlags(CLI::App& app, ReadOptions& read,
                                           std::string& skipped_file);
std::vector<CLI::Option*> AddDatasetFlags(CLI::App& app, DatasetOptions& dataset);

bool IsHost(const std::string& host);

}  // namespace etesian::cli
