#include "cli/log.h"

#include "spdlog/sinks/stdout_color_sinks.h"
#include "spdlog/spdlog.h"

namespace etesian::cli {

void StartLog(const std::string& level, bool timestamps) {
  spdlog::set_default_logger(spdlog::stderr_color_mt("etesian"));
  spdlog::set_level(spdlog::level::from_str(level));
  spdlog::set_pattern(timestamps ? "%Y-%m-%dT%H:%M:%S.%eZ %^%l%$ %v" : "etesian: %^%l%$: %v",
                      spdlog::pattern_time_type::utc);
}

void LogInfo(const std::string& message) { spdlog::info(message); }

void LogWarning(const std::string& message) { spdlog::warn(message); }

}  // namespace etesian::cli
