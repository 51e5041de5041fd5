#pragma once

#include <string>

// The program's way to spdlog, whose headers are slow to compile.
namespace etesian::cli {

// Sends the whole process's log to standard error, from `level` up: debug, info, warning or error.
// Lines start with the time only if `timestamps` is set.
void StartLog(const std::string& level, bool timestamps);

void LogInfo(const std::string& message);
void LogWarning(const std::string& message);

}  // namespace etesian::cli
