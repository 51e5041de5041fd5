#pragma once

#include <string>
#include <string_view>
#include <vector>

// Figures and tables for people to read.
namespace etesian::cli {

std::string Count(double count);                           // 12,345
std::string Counted(double count, std::string_view noun);  // 1 row, 12,345 rows
std::string Bytes(double bytes);                           // 12.1 KiB
std::string Milliseconds(double milliseconds);             // 0.25 ms, 12.3 s

// The number of columns that text takes on a terminal.
size_t Width(std::string_view text);
// The size of its first characters, or of all that there are.
size_t PrefixBytes(std::string_view text, size_t characters);
// `text` with an escape for each character that a terminal would obey and not show.
std::string Printable(std::string_view text);

// `text` without line breaks, runs of spaces or control characters, and cut to `width` characters.
std::string OneLine(std::string_view text, size_t width);

// Lays out cells in columns under a title. A column with no content is left out.
class Table {
 public:
  enum Align : char { kLeft, kRight };
  struct Column {
    std::string heading;
    Align align = kLeft;
  };

  Table(std::string title, std::vector<Column> columns);

  // Cells missing at the end are empty.
  void AddRow(std::vector<std::string> cells);

  // Starts with a blank line. Empty if there are no rows.
  std::string Render() const;

 private:
  std::string title_;
  std::vector<Column> columns_;
  std::vector<std::vector<std::string>> rows_;
};

}  // namespace etesian::cli
