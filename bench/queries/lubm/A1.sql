SELECT t.text, seats FROM (
  SELECT a.s, count(*) AS seats FROM {ub:teacherOf} a JOIN {ub:takesCourse} b USING (o) GROUP BY a.s)
JOIN terms t ON t.id = s ORDER BY seats DESC, t.text LIMIT 10
