#include "tests/answers/random_data.h"

#include <algorithm>

namespace etesian::test {
namespace {

// Below `bound`. Each step of `skew` favours the small numbers more.
size_t Skewed(Random& random, size_t bound, size_t skew) {
  for (size_t i = 0; i < skew; ++i) bound = random.Below(bound) + 1;
  return random.Below(bound);
}

constexpr size_t kClusters = 6;

std::string NodeName(size_t number, bool clustered) {
  return ":n" + (clustered ? std::to_string(number % kClusters) + "\\/" : "") +
         std::to_string(number);
}

// Some numbers are equal in value and differ as terms. All are whole or halves, so sums are exact
// in any order.
std::string Number(Random& random) {
  std::string digits = std::to_string(random.Below(12));
  if (random.Percent(75)) return digits;
  if (random.Percent(30)) return random.Pick({"-", "0"}) + digits;
  if (random.Percent(25)) digits.insert(0, "-");
  return digits + random.Pick({".0", ".5", ".50", "e0", ".5e0", ".0E1"});
}

// Different spellings may be the same instant, and the order of the texts is not that of the times.
std::string Moment(Random& random) {
  const std::string type = random.Pick({"date", "date", "dateTime", "dateTime", "time"});
  std::string text =
      type == "time" ? "'" : random.Pick({"'1969-12-31", "'2024-02-29", "'2024-03-01"});
  if (type == "dateTime") text += 'T';
  if (type != "date")
    text += random.Pick({"00:00:00", "23:00:00", "23:00:00.5", "23:00:00.50", "23:00:00.0005"});
  text += random.Pick({"", "", "Z", "Z", "+01:00", "-05:00", "+00:00"});
  return text + "'^^<http://www.w3.org/2001/XMLSchema#" + type + ">";
}

std::string Text(Random& random) {
  const std::string text = random.Pick({"''", "'a'", "'ab'", "'b'", "'B'", "'é'", "'abc'"});
  return random.Percent(20) ? text + random.Pick({"@en", "@de", "@en-gb", "@en--ltr"}) : text;
}

// Most are of a statement that is asserted, and some are within one another.
std::string TripleTerm(Random& random, const std::vector<Statement>& earlier) {
  if (earlier.empty()) return "<<( :n0 :p0 :n1 )>>";
  const Statement& said = random.Pick(earlier);
  return "<<( " + said.subject + " " + said.predicate + " " +
         (random.Percent(20) ? Number(random) : said.object) + " )>>";
}

}  // namespace

std::string RandomData::ToTriG() const {
  std::string out;
  for (const auto& [subject, predicate, object, graph] : statements) {
    if (!graph.empty()) out.append(graph).append(" { ");
    out.append(subject).append(" ").append(predicate).append(" ").append(object);
    out.append(graph.empty() ? " .\n" : " . }\n");
  }
  return out;
}

RandomData MakeRandomData(Random& random, size_t size, bool named_graphs, bool clustered) {
  const size_t nodes = std::max<size_t>(4, size / random.Between(6, 16));
  const size_t subject_skew = random.Below(2);
  const size_t object_skew = random.Below(3);
  const size_t link_skew = random.Below(3);
  const size_t neighbourly = random.Between(20, 70);
  const auto node = [&](size_t skew) { return NodeName(Skewed(random, nodes, skew), clustered); };

  RandomData data;
  while (data.statements.size() < size) {
    const size_t subject = Skewed(random, nodes, subject_skew);
    Statement statement = {NodeName(subject, clustered)};
    const size_t choice = random.Below(100);
    if (choice < 55) {
      statement.predicate = ":p" + std::to_string(Skewed(random, 4, link_skew));
      // Loops never leave their shard, which a planner may rely on for :p3.
      const bool loop = random.Percent(statement.predicate == ":p3" && link_skew == 1 ? 100 : 3);
      // Links among neighbours make cycles, which a large random graph would lack.
      const size_t neighbour = (subject + nodes - 2 + random.Below(5)) % nodes;
      statement.object = loop ? statement.subject
                         : random.Percent(neighbourly) && neighbour != subject
                             ? NodeName(neighbour, clustered)
                             : node(object_skew);
      if (clustered && statement.predicate <= ":p1") {
        statement.object =
            NodeName(subject % kClusters + kClusters * random.Below(1 + nodes / kClusters), true);
      }
    } else if (choice < 71) {
      statement.predicate = ":num";
      statement.object = Number(random);
    } else if (choice < 77) {
      statement.predicate = ":when";
      statement.object = Moment(random);
    } else if (choice < 84) {
      statement.predicate = ":text";
      statement.object = Text(random);
    } else if (choice < 86) {
      statement.predicate = ":says";
      statement.object = TripleTerm(random, data.statements);
    } else if (choice < 92) {
      statement.predicate = ":kind";
      statement.object = ":K" + std::to_string(Skewed(random, 4, 1));
    } else {
      statement.predicate = ":any";
      statement.object = choice < 94   ? Number(random)
                         : choice < 95 ? Moment(random)
                         : choice < 96 ? Text(random)
                         : choice < 98 ? node(0)
                                       : random.Pick({"true", "false", ":p0", ":num", ":g1"});
    }
    // Some triples stand in several graphs, and one graph's name is also a node.
    do {
      if (named_graphs) statement.graph = random.Pick({"", "", "", ":g1", ":g1", ":n0", ":g2"});
      if (!statement.graph.empty() && std::ranges::count(data.graphs, statement.graph) == 0) {
        data.graphs.push_back(statement.graph);
      }
      data.statements.push_back(statement);
    } while (named_graphs && random.Percent(30));
  }
  return data;
}

}  // namespace etesian::test
