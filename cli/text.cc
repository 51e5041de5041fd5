#include "cli/text.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "rdf/text_view.h"

namespace etesian::cli {
namespace {

bool StartsCharacter(char byte) { return (byte & 0xC0) != 0x80; }

size_t Width(std::string_view text) {
  return std::count_if(text.begin(), text.end(), StartsCharacter);
}

}  // namespace

std::string Count(double count) {
  if (count >= 1e15) return absl::StrFormat("%.1e", count);
  std::string digits = absl::StrFormat("%.0f", count);
  for (size_t end = digits.size(); end > 3; end -= 3) digits.insert(end - 3, ",");
  return digits;
}

std::string Counted(double count, std::string_view noun) {
  return absl::StrCat(Count(count), " ", ToAbsl(noun), std::round(count) == 1 ? "" : "s");
}

std::string Bytes(double bytes) {
  if (bytes < 1024) return absl::StrFormat("%.0f B", bytes);
  for (const char* unit : {"KiB", "MiB", "GiB", "TiB"}) {
    bytes /= 1024;
    if (bytes < 1024) return absl::StrFormat("%.1f %s", bytes, unit);
  }
  return Count(bytes) + " TiB";
}

std::string Milliseconds(double milliseconds) {
  if (milliseconds < 10) return absl::StrFormat("%.2f ms", milliseconds);
  if (milliseconds < 1e3) return absl::StrFormat("%.0f ms", milliseconds);
  if (milliseconds < 1e5) return absl::StrFormat("%.1f s", milliseconds / 1e3);
  return Count(milliseconds / 1e3) + " s";
}

std::string OneLine(std::string_view text, size_t width) {
  std::string line(text);
  std::replace_if(line.begin(), line.end(), absl::ascii_iscntrl, ' ');
  absl::RemoveExtraAsciiWhitespace(&line);
  size_t characters = 0;
  for (size_t i = 0; i < line.size(); ++i) {
    if (StartsCharacter(line[i]) && ++characters > width) return line.substr(0, i) + "…";
  }
  return line;
}

Table::Table(std::string title, std::vector<Column> columns)
    : title_(std::move(title)), columns_(std::move(columns)) {}

void Table::AddRow(std::vector<std::string> cells) {
  cells.resize(columns_.size());
  rows_.push_back(std::move(cells));
}

std::string Table::Render() const {
  if (rows_.empty()) return "";
  std::vector<std::string> lines(rows_.size() + 1);
  for (size_t i = 0; i < columns_.size(); ++i) {
    size_t width = 0;
    for (const std::vector<std::string>& row : rows_) width = std::max(width, Width(row[i]));
    if (width == 0) continue;
    width = std::max(width, Width(columns_[i].heading));
    for (size_t line = 0; line < lines.size(); ++line) {
      const std::string& cell = line == 0 ? columns_[i].heading : rows_[line - 1][i];
      const std::string padding(width - Width(cell), ' ');
      const bool left = columns_[i].align == kLeft;
      absl::StrAppend(&lines[line], "  ", left ? cell : padding, left ? padding : cell);
    }
  }
  std::string text = absl::StrCat("\n", title_, "\n");
  for (const std::string& line : lines) {
    absl::StrAppend(&text, absl::StripTrailingAsciiWhitespace(line), "\n");
  }
  return text;
}

}  // namespace etesian::cli
