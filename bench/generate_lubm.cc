// Writes N-Triples with the vocabulary and the data profile of the Lehigh University Benchmark
// (Guo, Pan and Heflin, 2005). The counts follow the profile's distributions, and the triples
// differ from those of Lehigh's generator. As there, a university's type is stated again at each
// mention.

#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <random>
#include <string>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"

namespace etesian {
namespace {

using absl::StrCat;
using absl::string_view;

constexpr string_view kOntology = "http://swat.cse.lehigh.edu/onto/univ-bench.owl#";
constexpr string_view kType = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type";

// Both ends are included.
struct Range {
  int min;
  int max;
};

struct Rank {
  string_view name;
  Range members;
  Range publications;  // Of each member.
  bool professor;
};

constexpr Range kDepartments = {15, 25};
constexpr Rank kRanks[] = {
    {"FullProfessor", {7, 10}, {15, 20}, true},
    {"AssociateProfessor", {10, 14}, {10, 18}, true},
    {"AssistantProfessor", {8, 11}, {5, 10}, true},
    {"Lecturer", {5, 7}, {0, 5}, false},
};
constexpr Range kResearchGroups = {10, 20};
constexpr Range kResearchInterests = {0, 29};
constexpr Range kCoursesTaught = {1, 2};  // Of each of the two levels.
constexpr Range kUndergraduatesPerFaculty = {8, 14};
constexpr Range kGraduatesPerFaculty = {3, 4};
constexpr Range kUndergraduateCourses = {2, 4};
constexpr Range kGraduateCourses = {1, 3};
constexpr Range kGraduatePublications = {0, 5};
constexpr Range kGraduatesPerTeachingAssistant = {4, 5};
constexpr Range kGraduatesPerResearchAssistant = {3, 4};
constexpr int kUndergraduatesPerAdvisee = 5;
constexpr int kDegreeUniversities = 1000;  // However many universities are generated.

// Gives the same numbers with every standard library, which its distributions do not.
class Random {
 public:
  Random(uint32_t seed, uint32_t stream) {
    std::seed_seq sequence{seed, stream};
    engine_.seed(sequence);
  }

  int Below(size_t limit) { return static_cast<int>(engine_() % limit); }
  int In(Range range) { return range.min + Below(range.max - range.min + 1); }

  // Up to `count` different numbers below `limit`.
  std::vector<int> Distinct(size_t count, size_t limit) {
    std::vector<int> chosen;
    while (chosen.size() < std::min(count, limit)) {
      const int next = Below(limit);
      if (std::find(chosen.begin(), chosen.end(), next) == chosen.end()) chosen.push_back(next);
    }
    return chosen;
  }

 private:
  std::mt19937_64 engine_;
};

// Writes triples about one resource. Properties and classes are named within the ontology.
class Resource {
 public:
  Resource(std::string iri, std::string* out) : iri_(std::move(iri)), out_(out) {}

  const std::string& iri() const { return iri_; }

  void Is(string_view type) const {
    absl::StrAppend(out_, "<", iri_, "> <", kType, "> <", kOntology, type, "> .\n");
  }
  void Link(string_view property, string_view iri) const {
    absl::StrAppend(out_, "<", iri_, "> <", kOntology, property, "> <", iri, "> .\n");
  }
  void Text(string_view property, string_view text) const {
    absl::StrAppend(out_, "<", iri_, "> <", kOntology, property, "> \"", text, "\" .\n");
  }

 private:
  std::string iri_;
  std::string* out_;
};

Resource MentionUniversity(int number, std::string* out) {
  Resource university(StrCat("http://www.University", number, ".edu"), out);
  university.Is("University");
  return university;
}

class Department {
 public:
  Department(int university, int number, Random* random, std::string* out)
      : host_(StrCat("Department", number, ".University", university, ".edu")),
        self_(StrCat("http://www.", host_), out),
        random_(*random),
        out_(out) {
    self_.Is("Department");
    self_.Text("name", StrCat("Department", number));
    self_.Link("subOrganizationOf", MentionUniversity(university, out).iri());
  }

  void Populate() {
    for (const Rank& rank : kRanks) AddFaculty(rank);
    AddUndergraduates();
    AddGraduates();
    for (int i = 0, count = random_.In(kResearchGroups); i < count; ++i) {
      const Resource group(Iri("ResearchGroup", i), out_);
      group.Is("ResearchGroup");
      group.Link("subOrganizationOf", self_.iri());
    }
  }

 private:
  std::string Iri(string_view type, int number) const {
    return StrCat(self_.iri(), "/", type, number);
  }

  Resource AddNamed(const Resource& parent, string_view type, int number) {
    Resource resource(StrCat(parent.iri(), "/", type, number), out_);
    resource.Is(type);
    resource.Text("name", StrCat(type, number));
    return resource;
  }

  Resource AddPerson(string_view type, int number, string_view membership) {
    Resource person = AddNamed(self_, type, number);
    person.Link(membership, self_.iri());
    person.Text("emailAddress", StrCat(type, number, "@", host_));
    person.Text("telephone", "xxx-xxx-xxxx");
    return person;
  }

  void AddDegree(const Resource& person, string_view property) {
    person.Link(property, MentionUniversity(random_.Below(kDegreeUniversities), out_).iri());
  }

  void AddFaculty(const Rank& rank) {
    const int count = random_.In(rank.members);
    const int head = faculty_ == 0 ? random_.Below(count) : -1;
    faculty_ += count;
    if (rank.professor) professors_.push_back(count);
    for (int i = 0; i < count; ++i) {
      const Resource member = AddPerson(rank.name, i, "worksFor");
      if (i == head) member.Link("headOf", self_.iri());
      if (rank.professor) {
        member.Text("researchInterest", StrCat("Research", random_.In(kResearchInterests)));
      }
      AddDegree(member, "undergraduateDegreeFrom");
      AddDegree(member, "mastersDegreeFrom");
      AddDegree(member, "doctoralDegreeFrom");
      Teach(member, "Course", &courses_);
      Teach(member, "GraduateCourse", &graduate_courses_);
      for (int j = 0, papers = random_.In(rank.publications); j < papers; ++j) {
        publications_.push_back(AddNamed(member, "Publication", j));
        publications_.back().Link("publicationAuthor", member.iri());
      }
    }
  }

  void Teach(const Resource& teacher, string_view type, int* courses) {
    for (int left = random_.In(kCoursesTaught); left > 0; --left) {
      teacher.Link("teacherOf", AddNamed(self_, type, (*courses)++).iri());
    }
  }

  void Enrol(const Resource& student, Range taken, string_view type, int courses) {
    for (const int course : random_.Distinct(random_.In(taken), courses)) {
      student.Link("takesCourse", Iri(type, course));
    }
  }

  // Each rank of professor is as likely as another.
  void Advise(const Resource& student) {
    const int rank = random_.Below(professors_.size());
    student.Link("advisor", Iri(kRanks[rank].name, random_.Below(professors_[rank])));
  }

  int CountStudents(Range per_faculty) {
    return random_.In({per_faculty.min * faculty_, per_faculty.max * faculty_});
  }

  void AddUndergraduates() {
    for (int i = 0, count = CountStudents(kUndergraduatesPerFaculty); i < count; ++i) {
      const Resource student = AddPerson("UndergraduateStudent", i, "memberOf");
      Enrol(student, kUndergraduateCourses, "Course", courses_);
      if (random_.Below(kUndergraduatesPerAdvisee) == 0) Advise(student);
    }
  }

  void AddGraduates() {
    std::vector<Resource> students;
    for (int i = 0, count = CountStudents(kGraduatesPerFaculty); i < count; ++i) {
      const Resource& student = students.emplace_back(AddPerson("GraduateStudent", i, "memberOf"));
      Enrol(student, kGraduateCourses, "GraduateCourse", graduate_courses_);
      AddDegree(student, "undergraduateDegreeFrom");
      Advise(student);
      const int papers = random_.In(kGraduatePublications);
      for (const int paper : random_.Distinct(papers, publications_.size())) {
        publications_[paper].Link("publicationAuthor", student.iri());
      }
    }
    AddAssistants(students);
  }

  // No student has both jobs, and no course has two assistants.
  void AddAssistants(const std::vector<Resource>& students) {
    const auto share = [&, count = static_cast<int>(students.size())](Range one_in) {
      return random_.In({count / one_in.max, count / one_in.min});
    };
    const std::vector<int> courses =
        random_.Distinct(share(kGraduatesPerTeachingAssistant), courses_);
    const std::vector<int> chosen =
        random_.Distinct(courses.size() + share(kGraduatesPerResearchAssistant), students.size());
    for (size_t i = 0; i < chosen.size(); ++i) {
      const Resource& student = students[chosen[i]];
      student.Is(i < courses.size() ? "TeachingAssistant" : "ResearchAssistant");
      if (i < courses.size()) student.Link("teachingAssistantOf", Iri("Course", courses[i]));
    }
  }

  std::string host_;
  Resource self_;
  Random& random_;
  std::string* out_;
  int faculty_ = 0;
  int courses_ = 0;
  int graduate_courses_ = 0;
  std::vector<int> professors_;  // How many of each rank.
  std::vector<Resource> publications_;
};

// Each university has a random stream of its own, so a smaller set is the start of a larger one.
bool Generate(int universities, uint32_t seed) {
  std::string out;
  for (int university = 0; university < universities; ++university) {
    Random random(seed, university);
    MentionUniversity(university, &out).Text("name", StrCat("University", university));
    for (int i = 0, count = random.In(kDepartments); i < count; ++i) {
      Department(university, i, &random, &out).Populate();
      if (std::fwrite(out.data(), 1, out.size(), stdout) != out.size()) return false;
      out.clear();
    }
  }
  return std::fflush(stdout) == 0;
}

}  // namespace
}  // namespace etesian

int main(int argc, char** argv) {
  int universities = 0;
  uint32_t seed = 0;
  if (argc < 2 || argc > 3 || !absl::SimpleAtoi(argv[1], &universities) || universities < 1 ||
      (argc == 3 && !absl::SimpleAtoi(argv[2], &seed))) {
    std::fputs("usage: generate_lubm UNIVERSITIES [SEED] > FILE.nt\n", stderr);
    return 2;
  }
  if (etesian::Generate(universities, seed)) return 0;
  std::perror("generate_lubm: cannot write");
  return 1;
}
