SELECT count(*) FROM {a} a ANTI JOIN {ub:publicationAuthor} b ON b.o = a.s
WHERE a.o = [ub:GraduateStudent]
