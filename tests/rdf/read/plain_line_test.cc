// The quick reader of plain lines against serd, which gets any line that starts with a space.

#include "rdf/read/turtle/plain_line.h"

#include <random>

#include "tests/rdf/read/reading.h"

namespace etesian::test {
namespace {

TEST(PlainLine, ReadsWhatSerdReadsAndNothingThatItRefuses) {
  const std::string lines[] = {
      "<http://example.org/subject> <urn:p> <http://example.org/λ#o> .",
      "_:a_1 <urn:p> \"some text, longer than a vector\"@en-GB <urn:g> .",
      "<urn:s>\t<urn:p> \"01\"^^<http://www.w3.org/2001/XMLSchema#integer> _:g .",
      "<urn:s> <urn:p> \"\"^^<http://www.w3.org/2001/XMLSchema#string> .",
      "<urn:s> <urn:p> \"a\"^^<http://www.w3.org/1999/02/22-rdf-syntax-ns#langString> .",
      "<urn:s> <urn:p> _:o .",
  };
  constexpr std::string_view kNoise = " \t<>\"'\\^@_:.-#{}|`a0\x01\x7f";
  std::mt19937 random(1);
  int plain = 0;
  for (int round = 0; round < 6000; ++round) {
    std::string line = lines[random() % std::size(lines)];
    for (int edits = round % 3; edits > 0; --edits)
      line.replace(random() % line.size(), random() % 2, random() % 2,
                   kNoise[random() % kNoise.size()]);
    line += '\n';
    const bool quads = round % 2 == 0;
    QuadView quad;
    if (read::ReadPlainLine(line, quads, &quad) == 0) continue;
    ++plain;
    const char* name = quads ? "a.nq" : "a.nt";
    const absl::StatusOr<Rows> quick = ReadText(name, line);
    const absl::StatusOr<Rows> careful = ReadText(name, " " + line);
    ASSERT_EQ(quick.ok(), careful.ok()) << line << quick.status() << careful.status();
    if (quick.ok()) {
      ASSERT_EQ(FormatRows(*quick), FormatRows(*careful)) << line;
    }
  }
  EXPECT_GT(plain, 2000);
}

}  // namespace
}  // namespace etesian::test
