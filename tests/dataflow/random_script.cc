#include "tests/dataflow/random_script.h"

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"

namespace etesian::test {
namespace {

using Names = std::vector<std::string>;

std::string Node(Random& random) { return absl::StrCat(":n", random.Below(5)); }

class ScriptWriter {
 public:
  explicit ScriptWriter(Random& random) : random_(random) {}

  std::string Run() && {
    Assign("dataset()", {});
    if (random_.Percent(30))
      Assign(random_.Pick({"graph(:g)", "dataset('old')", "graph(:g, 'old')"}), {});
    Match(0);
    for (size_t steps = random_.Between(1, 7); steps > 0; --steps)
      Step(random_.Percent(75) ? values_.size() - 1 : random_.Below(values_.size()));
    return absl::StrCat(text_, "$v", values_.size() - 1);
  }

 private:
  void Assign(const std::string& flow, Names variables) {
    absl::StrAppend(&text_, "$v", values_.size(), " = ", flow, ";\n");
    values_.push_back(std::move(variables));
  }

  void Pipe(size_t input, const std::string& step, Names variables) {
    Assign(absl::StrCat("$v", input, " -> ", step), std::move(variables));
  }

  std::string Variable() { return random_.Pick({"?a", "?b", "?c", "?d"}); }

  std::string NewPattern() {
    Names triples;
    std::string subject = Variable();
    for (size_t count = random_.Between(1, 2 + random_.Below(2)); count > 0; --count) {
      const std::string predicate =
          random_.Pick({":p", ":p", ":p", ":q", ":q", ":num", "?e", ":made"});
      const std::string object =
          predicate == ":num"
              ? "?f"
              : (random_.Percent(85) ? Variable() : random_.Pick({":n0", ":n1", "[]"}));
      triples.push_back(absl::StrCat(subject, " ", predicate, " ", object));
      if (object[0] == '?' && predicate != ":num" && random_.Percent(50)) subject = object;
    }
    return absl::StrJoin(triples, " . ");
  }

  void Match(size_t input) {
    std::string pattern =
        patterns_.empty() || random_.Percent(45) ? NewPattern() : random_.Pick(patterns_);
    if (random_.Percent(40))
      absl::StrReplaceAll({{Variable(), random_.Percent(40) ? Node(random_) : Variable()}},
                          &pattern);
    if (random_.Percent(15))
      absl::StrReplaceAll({{random_.Pick({":n0", ":n1", ":p"}), "?g"}}, &pattern);
    patterns_.push_back(pattern);
    Names variables;
    for (const char* name : {"?a", "?b", "?c", "?d", "?e", "?f", "?g"}) {
      if (pattern.find(name) != std::string::npos) variables.emplace_back(name);
    }
    Pipe(input, "pattern('" + pattern + "')", variables);
  }

  Names SomeOf(Names names) {
    std::erase_if(names, [&](const std::string&) { return random_.Percent(50); });
    return names;
  }

  std::string Computation(const Names& known) {
    const std::string form = random_.Pick(
        {"X", "X + 1", "STR(X)", "X = Y", "COALESCE(X + 0, 1)", "IF(isIRI(X), Y, 1 / 0)", ":n1"});
    return absl::StrReplaceAll(form, {{"X", random_.Pick(known)}, {"Y", random_.Pick(known)}});
  }

  // Sometimes a name that patterns use, so that joins meet variables that may be unbound.
  std::string NewName(const Names& taken) {
    const std::string name = Variable();
    return std::ranges::count(taken, name) == 0 ? name : absl::StrCat("?x", ++serial_);
  }

  void Combine(size_t input) {
    Names variables = values_[input];
    std::string inputs = absl::StrCat("$v", input);
    bool common = false;
    for (size_t count = random_.Percent(85) ? 1 : 2; count > 0; --count) {
      const size_t other = random_.Below(values_.size());
      absl::StrAppend(&inputs, ", $v", other);
      for (const std::string& name : values_[other]) {
        const bool known = std::ranges::count(variables, name) > 0;
        common |= known;
        if (!known) variables.push_back(name);
      }
    }
    Assign(absl::StrCat(common ? "join(" : "cross(", inputs, ")"), variables);
  }

  void Group(size_t input) {
    Names variables = SomeOf(values_[input]);
    Names keys = variables;
    if (!values_[input].empty() && random_.Percent(20)) {
      variables.push_back(NewName(values_[input]));
      keys.push_back(variables.back().substr(1) + ": " + Computation(values_[input]));
    }
    const std::string argument = values_[input].empty() ? "1" : random_.Pick(values_[input]);
    variables.push_back(NewName(variables));
    const std::string aggregate = absl::StrReplaceAll(
        random_.Pick({"count(*)", "count(*)", "count(distinct #)", "sum(#)", "count(#) * 2"}),
        {{"#", argument}});
    Pipe(input,
         absl::StrCat("group ", keys.empty() ? "" : "by ", absl::StrJoin(keys, ", "), " into ",
                      variables.back().substr(1), ": ", aggregate),
         variables);
  }

  void Order(size_t input) {
    const Names known = values_[input];
    Names keys = random_.Percent(70) ? known : Names{Computation(known)};
    for (std::string& key : keys) key = absl::StrCat(random_.Pick({"asc(", "desc("}), key, ")");
    Pipe(input, "order by " + absl::StrJoin(keys, ", "), known);
    if (random_.Percent(30)) Pipe(values_.size() - 1, "project(" + known[0] + ")", {known[0]});
    if (random_.Percent(60))
      Pipe(values_.size() - 1,
           absl::StrCat("limit ", random_.Between(1, 6), random_.Pick({"", " offset 1"})),
           values_.back());
  }

  void Step(size_t input) {
    Names known = values_[input];
    const size_t choice = random_.Below(known.empty() ? 45 : 100);
    if (choice < 25) return Match(input);
    if (choice < 37) return Combine(input);
    if (choice < 45) return Group(input);
    if (choice < 53)
      return Pipe(input,
                  absl::StrCat("filter(", random_.Pick(known), " != ",
                               random_.Percent(50) ? Node(random_) : random_.Pick(known), ")"),
                  known);
    if (choice < 72) {
      const Names chosen = SomeOf(known);
      return Pipe(input, "project(" + absl::StrJoin(chosen, ", ") + ")", chosen);
    }
    if (choice < 80) {
      const std::string value = Computation(known);
      known.push_back(NewName(known));
      return Pipe(input, absl::StrCat("extend(", known.back().substr(1), ": ", value, ")"), known);
    }
    if (choice < 90) {
      const auto place = [&](const std::string& constant, size_t chance) {
        return random_.Percent(chance) ? constant : random_.Pick(known);
      };
      return Pipe(
          input,
          absl::StrCat("add('", place(":n0", 15), " ", place(random_.Pick({":p", ":made"}), 90),
                       " ", place(":n1", 15), "')"),
          known);
    }
    Order(input);
  }

  Random& random_;
  std::string text_;
  std::vector<Names> values_;  // The variables of each.
  Names patterns_;
  int serial_ = 0;
};

}  // namespace

std::string RandomGraphs(Random& random) {
  const auto triples = [&](size_t count) {
    std::string text;
    for (; count > 0; --count) {
      const std::string predicate = random.Pick({":p", ":p", ":q", ":num"});
      absl::StrAppend(&text, Node(random), " ", predicate, " ",
                      predicate == ":num" ? std::to_string(random.Below(4)) : Node(random), " .\n");
    }
    return text;
  };
  return triples(random.Between(15, 35)) + ":g { " + triples(12) + "}\n";
}

std::string RandomScript(Random& random) { return ScriptWriter(random).Run(); }

}  // namespace etesian::test
