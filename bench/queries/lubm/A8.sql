WITH takers AS (
  SELECT s, a.o AS course, b.o AS professor FROM {ub:takesCourse} a JOIN {ub:advisor} b USING (s))
SELECT count(*) FROM takers a JOIN takers b USING (course, professor) WHERE a.s != b.s
