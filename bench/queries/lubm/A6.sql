WITH RECURSIVE reach(s, o) AS (
  SELECT b.s, b.o FROM {a} a JOIN {ub:subOrganizationOf} b USING (s) WHERE a.o = [ub:ResearchGroup]
  UNION SELECT reach.s, b.o FROM reach JOIN {ub:subOrganizationOf} b ON b.s = reach.o)
SELECT count(*) FROM reach
