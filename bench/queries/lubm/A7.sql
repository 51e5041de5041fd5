SELECT t.text, papers FROM (
  SELECT c.o, count(DISTINCT a.s) AS papers FROM {ub:publicationAuthor} a
  JOIN {ub:advisor} b ON b.s = a.o JOIN {ub:doctoralDegreeFrom} c ON c.s = b.o GROUP BY c.o)
JOIN terms t ON t.id = o
