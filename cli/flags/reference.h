#pragma once

#include <string>

#include "cli/flags/flags.h"

namespace etesian::cli {

// Descriptions of the program that are made from its flags, and so cannot fall behind them.

// `shell` is bash, zsh or fish.
std::string CompletionScript(const CLI::App& app, const std::string& shell);

// In roff.
std::string ManualPage(const CLI::App& app);

}  // namespace etesian::cli
