SELECT count(*), count(b.o) FROM {a} a LEFT JOIN {ub:advisor} b USING (s)
WHERE a.o = [ub:UndergraduateStudent]
