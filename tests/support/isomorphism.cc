#include "tests/support/isomorphism.h"

#include <algorithm>
#include <cstdint>
#include <map>
#include <set>
#include <unordered_map>

#include "absl/strings/ascii.h"
#include "rdf/triple_term.h"

namespace etesian::test {
namespace {

// A cell is the number of a ground term, or the complement of a blank node's number.
using Table = std::vector<std::vector<int64_t>>;
using Colors = std::vector<uint64_t>;  // Of each blank node.

uint64_t Mix(uint64_t a, uint64_t b) {
  uint64_t x = (a ^ (a >> 31)) * 0x9E3779B97F4A7C15 + b + 1;
  x = (x ^ (x >> 29)) * 0xBF58476D1CE4E5B9;
  return x ^ (x >> 32);
}

Table Encode(const Rows& rows, std::unordered_map<std::string, int64_t>& ground, Colors* colors) {
  std::unordered_map<std::string, int64_t> blanks;
  Table table;
  for (const std::vector<Term>& row : rows) {
    table.emplace_back();
    // The parts of a triple term are cells of their own, after one that marks it.
    for (std::vector<Term> rest(row.rbegin(), row.rend()); !rest.empty();) {
      Term term = std::move(rest.back());
      rest.pop_back();
      if (term.kind == TermKind::kTriple) {
        const auto [subject, predicate, object] = PartsOf(term.view());
        rest.insert(rest.end(), {Term(object), Term(predicate), Term(subject)});
      }
      absl::AsciiStrToLower(&term.language);
      const std::string text = term.kind == TermKind::kTriple ? "<<(" : ToNTriples(term.view());
      table.back().push_back(term.kind == TermKind::kBlank
                                 ? ~blanks.emplace(text, blanks.size()).first->second
                                 : ground.emplace(text, ground.size()).first->second);
    }
  }
  colors->assign(blanks.size(), 0);
  return table;
}

size_t CountDistinct(const Colors& colors) { return std::set(colors.begin(), colors.end()).size(); }

// Colors each blank node by the rows that it is in, until that tells no more of them apart.
void Refine(const Table& table, Colors& colors) {
  for (size_t before = 0; before < CountDistinct(colors);) {
    before = CountDistinct(colors);
    Colors next = colors;
    for (const auto& row : table) {
      uint64_t hash = 0;
      for (const int64_t cell : row) hash = Mix(hash, cell < 0 ? ~colors[~cell] : cell);
      for (size_t i = 0; i < row.size(); ++i) {
        if (row[i] < 0) next[~row[i]] += Mix(hash, i);
      }
    }
    colors = next;
  }
}

// Renames the blank nodes in the order of their colors, and sorts the rows.
Table Renamed(Table table, const Colors& colors) {
  std::map<std::pair<uint64_t, int64_t>, int64_t> ranks;
  for (size_t node = 0; node < colors.size(); ++node) ranks[{colors[node], node}];
  int64_t rank = 0;
  for (auto& entry : ranks) entry.second = rank++;
  for (auto& row : table) {
    for (int64_t& cell : row) {
      if (cell < 0) cell = ~ranks[{colors[~cell], ~cell}];
    }
  }
  std::sort(table.begin(), table.end());
  return table;
}

// Colors only guide the search. The answer is yes only for a renaming that has been checked.
bool Match(const Table& a, Colors a_colors, const Table& b, Colors b_colors) {
  Refine(a, a_colors);
  Refine(b, b_colors);
  const std::multiset palette(a_colors.begin(), a_colors.end());
  if (palette != std::multiset(b_colors.begin(), b_colors.end())) return false;
  if (Renamed(a, a_colors) == Renamed(b, b_colors)) return true;
  const auto tie = std::adjacent_find(palette.begin(), palette.end());
  if (tie == palette.end()) return false;
  const uint64_t chosen = Mix(*tie, palette.count(*tie));
  *std::find(a_colors.begin(), a_colors.end(), *tie) = chosen;
  for (uint64_t& color : b_colors) {
    if (color != *tie) continue;
    color = chosen;
    if (Match(a, a_colors, b, b_colors)) return true;
    color = *tie;
  }
  return false;
}

// Removes the rows without blank nodes, and returns them sorted.
Table TakeGroundRows(Table& table) {
  const auto first = std::partition(table.begin(), table.end(), [](const auto& row) {
    return std::any_of(row.begin(), row.end(), [](int64_t cell) { return cell < 0; });
  });
  Table ground(first, table.end());
  table.erase(first, table.end());
  std::sort(ground.begin(), ground.end());
  return ground;
}

}  // namespace

bool Isomorphic(const Rows& a, const Rows& b) {
  std::unordered_map<std::string, int64_t> ground;
  Colors a_colors;
  Colors b_colors;
  Table a_table = Encode(a, ground, &a_colors);
  Table b_table = Encode(b, ground, &b_colors);
  return TakeGroundRows(a_table) == TakeGroundRows(b_table) &&
         Match(a_table, a_colors, b_table, b_colors);
}

std::string FormatRows(const Rows& rows) {
  std::multiset<std::string> lines;
  for (const std::vector<Term>& row : rows) {
    std::string line;
    for (const Term& term : row) {
      if (!line.empty()) line += ' ';
      line += term.kind == TermKind::kNone ? "-" : ToNTriples(term.view());
    }
    lines.insert(line);
  }
  std::string text;
  for (const std::string& line : lines) text += line + "\n";
  return text;
}

}  // namespace etesian::test
